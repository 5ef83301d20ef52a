import { expect, test } from 'vitest';
import { expectConverged } from '../faults/support/audit.js';
import { startLoad } from '../faults/support/load.js';
import { startOwnPostgres } from '../faults/support/own-postgres.js';
import { startProxy } from '../faults/support/proxy.js';
import { createSite } from '../faults/support/site.js';
import { count, dice } from './scenario.js';
import { seed } from './seed.js';

test('Postgres, with synchronous_commit off, crashes five times under two replicas', async (context) => {
  const { pause } = dice(context);
  const postgres = await startOwnPostgres({ synchronous_commit: 'off' });
  const site = await createSite({ db: postgres.db, seed });
  const replicas = await Promise.all([site.startReplica(), site.startReplica()]);
  const load = startLoad(site, replicas, { senders: 8, seed });

  for (let crash = 0; crash < 5; crash++) {
    await load.advance(200);
    await pause(500);
    await postgres.crash();
    await pause(2000);
    await postgres.start();
  }
  const { acknowledged, statuses } = await load.finish();

  await count(context, site, acknowledged);
  await expectConverged(site);
  expect(statuses).toEqual([200, 503]);
});

test('every connection hangs for good under load, and only new ones work', async (context) => {
  const { pause } = dice(context);
  const site = await createSite({ seed });
  const proxy = await startProxy(site.db.url);
  const replica = await site.startReplica({ DATABASE_URL: proxy.url });
  const load = startLoad(site, [replica], { senders: 8, seed });

  await load.advance(200);
  await pause(500);
  proxy.hang();
  await expect.poll(() => load.statuses.has(503)).toBe(true);
  proxy.heal();
  await load.advance(200);
  const { acknowledged, statuses, slowestMs } = await load.finish();

  await count(context, site, acknowledged, 120_000);
  await expectConverged(site);
  expect(statuses).toEqual([200, 503]);
  expect(slowestMs).toBeLessThan(10_000);
});
