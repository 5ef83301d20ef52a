import { expect, test } from 'vitest';
import { expectConverged } from '../faults/support/audit.js';
import { startLoad } from '../faults/support/load.js';
import { createSite } from '../faults/support/site.js';
import { count, dice } from './scenario.js';
import { seed } from './seed.js';

const RESUMES_WITHIN_MS = 30_000;

test('two replicas are killed in turn under load', async (context) => {
  const { pause } = dice(context);
  const site = await createSite({ seed });
  let forwards = 0;
  site.sink.answer = () => (++forwards % 20 === 0 ? 500 : 200);
  const replicas = await Promise.all([site.startReplica(), site.startReplica()]);
  const load = startLoad(site, replicas, { senders: 8, seed });

  for (let kill = 0; kill < 10; kill++) {
    await load.advance(100);
    await pause(500);
    await replicas[kill % 2].stop('SIGKILL');
    replicas[kill % 2] = await site.startReplica();
  }
  // The last one to die stays dead, so its work must pass to the other.
  await replicas.pop()?.stop('SIGKILL');
  const { acknowledged, statuses } = await load.finish();

  await count(context, site, acknowledged, RESUMES_WITHIN_MS);
  await expectConverged(site);
  expect(statuses).toEqual([0, 200]);
  const outcomes = await site.db.query('select distinct outcome from hookmend.attempts order by outcome');
  expect(outcomes).toEqual([{ outcome: 'crashed' }, { outcome: 'failed' }, { outcome: 'succeeded' }]);
});

test('a worker is frozen under load, twice, and thawed after its work was taken over', async (context) => {
  const { pause } = dice(context);
  const site = await createSite({ seed });
  const [steady, worker] = await Promise.all([site.startReplica(), site.startReplica({ ROLES: 'work' })]);
  const acknowledged: string[] = [];

  for (const round of [1, 2]) {
    const load = startLoad(site, [steady], { senders: 8, seed: seed + round });
    await load.advance(200);
    const working = `select from pg_stat_activity
      where datname = current_database() and application_name = 'hookmend-handlers' and xact_start is not null`;
    // It may be frozen between two jobs, which proves nothing.
    do {
      worker.child.kill('SIGCONT');
      await pause(200);
      worker.child.kill('SIGSTOP');
      await load.advance(30);
    } while ((await site.db.query(`${working} and xact_start < now() - interval '100 ms'`)).length === 0);
    acknowledged.push(...(await load.finish()).acknowledged);
    await site.drained(RESUMES_WITHIN_MS);
    worker.child.kill('SIGCONT');
  }

  expect(await worker.stop()).toBe(0);
  await count(context, site, acknowledged);
  await expectConverged(site);
});
