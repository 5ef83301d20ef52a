import { expect, type TestContext, test } from 'vitest';
import { times } from '../stripe/support.js';
import { expectEachOnce } from './support/audit.js';
import { startProxy } from './support/proxy.js';
import { head, peakMegabytes, sendRaw } from './support/raw-http.js';
import { createSite, postBatch, type Replica, statusOf } from './support/site.js';

const MB = 1024 * 1024;
const ROUTE = '/webhooks/batches';
/** The heap's cap kills a process that passes it. Buffers lie outside the heap, so the peak is checked too. */
const CAPPED = { NODE_OPTIONS: '--max-old-space-size=192' };

async function expectPeakBelow(megabytes: number, replica: Replica, { annotate }: TestContext) {
  expect(await statusOf(replica, '/health/live')).toBe(200);
  const peak = await peakMegabytes(replica);
  await annotate(`peak RSS ${peak} MB`);
  expect(peak).toBeLessThan(megabytes);
}

/** Resolves once the server has taken all that was written, or has hung up. */
const flushed = (requests: ReturnType<typeof sendRaw>[]) =>
  Promise.all(requests.map(({ socket }) => new Promise((done) => socket.write('', done))));

test('a gigabyte of unfinished bodies is refused with 503, while small webhooks still pass', async (context) => {
  const replica = await (await createSite()).startReplica(CAPPED);
  const most = Buffer.alloc(20 * MB, ' ');
  const requests = times(50, () => sendRaw(replica, head(ROUTE, `content-length: ${most.length + 1}`), most));

  expect(await Promise.race(requests.map(({ answer }) => answer))).toMatch(/^HTTP\/1.1 503.*retry-after: 5/s);
  expect((await postBatch(replica, '[{"id":1}]')).status).toBe(200);
  await flushed(requests);
  await expectPeakBelow(400, replica, context);

  // Senders that hang up give their share back.
  for (const { socket } of requests) socket.destroy();
  await expect.poll(async () => (await postBatch(replica, '[{"id":2}]'.padEnd(20 * MB))).status).toBe(200);
});

test('bodies that come a byte at a time cost little more than their bytes', async (context) => {
  const replica = await (await createSite()).startReplica({ NODE_OPTIONS: '--max-old-space-size=64' });
  const crumbs = Buffer.from('1\r\n \r\n'.repeat(1000));
  const requests = times(400, () => sendRaw(replica, head(ROUTE, 'transfer-encoding: chunked'), crumbs));
  await flushed(requests);
  // Connections are read in turn, so by this answer the server holds what the others sent.
  expect((await postBatch(replica, '[{"id":1}]')).status).toBe(200);

  await expectPeakBelow(256, replica, context);
});

test('signed bodies that wait for a hung database fill the budget, and the rest get 503', async (context) => {
  const site = await createSite();
  const proxy = await startProxy(site.db.url);
  const replica = await site.startReplica({ ...CAPPED, DATABASE_URL: proxy.url });
  proxy.hang();
  const body = Buffer.from(JSON.stringify([{ id: 1, text: 'x'.repeat(2 * MB) }]));

  const answers = await Promise.all(times(100, () => postBatch(replica, body)));

  expect(new Set(answers.map(({ status, retryAfter }) => `${status} ${retryAfter}`))).toEqual(
    new Set(['503 5']),
  );
  const codes = new Set(answers.map(({ text }) => JSON.parse(text).error.code));
  expect(codes).toEqual(new Set(['overloaded', 'cannot_store']));
  await expectPeakBelow(512, replica, context);
});

test('an event of the largest size is stored, mirrored, handled and forwarded within the cap', async (context) => {
  const site = await createSite();
  const replica = await site.startReplica(CAPPED);
  const event = { ...site.newEvent(), padding: 'x'.repeat(23 * MB) };

  expect(await site.send(replica, event)).toBe(200);
  await expectEachOnce(site, [event.id]);
  await expectPeakBelow(640, replica, context);
});
