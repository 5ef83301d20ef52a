import { expect, test } from 'vitest';
import type { ClientCall } from '../../src/client/index.js';
import { clientOn, failureOf, itemsOf } from './setup.js';

const counting = ({ number }: { number: number }) => ({ json: [number] });

test('revalidates by ETag, and dates the answer by the 304', async () => {
  const date = 'Tue, 01 Jan 2030 00:00:00 GMT';
  const { client, requests } = await clientOn(
    [
      { json: { a: 1 }, headers: { etag: '"v1"' } },
      { status: 304, headers: { date } },
    ],
    { cache: {} },
  );
  const calls: ClientCall[] = [];
  (await client.get<{ a: number }>('/a')).data.a = 2;
  const second = await client.scoped({ afterCall: (call) => calls.push(call) }).get('/a');
  expect(second).toMatchObject({ status: 200, data: { a: 1 } });
  expect(requests[1].headers['if-none-match']).toBe('"v1"');
  expect(calls[0].date).toBe(Date.parse(date));
});

test('answers from memory, but not for other headers, a fresh scope, a list, or after a write', async () => {
  const { client } = await clientOn(counting, { cache: { ttlMs: 60_000 } });
  expect((await client.get('/a')).data).toEqual([1]);
  expect((await client.get('/a')).data).toEqual([1]);
  expect((await client.get('/a', { headers: { account: 'other' } })).data).toEqual([2]);
  expect((await client.scoped({ fresh: true }).get('/a')).data).toEqual([3]);
  expect(await itemsOf(client.paginate('/a'))).toEqual([4]);
  await client.put('/a');
  expect((await client.get('/a')).data).toEqual([6]);
});

test('asks again once the time is up', async () => {
  const { client } = await clientOn(counting, { cache: { ttlMs: 50 } });
  await expect.poll(async () => (await client.get('/a')).data).toEqual([2]);
});

test('keeps no failure, nothing marked no-store, and no more than maxBytes', async () => {
  const { client, requests } = await clientOn(
    [{ status: 404 }, { headers: { 'cache-control': 'no-store' } }, { json: 'x'.repeat(10_000) }],
    { cache: { ttlMs: 60_000, maxBytes: 20_000 } },
  );
  await failureOf(client.get('/a'));
  for (const path of ['/a', '/a', '/a', '/b', '/a']) await client.get(path);
  expect(requests.map(({ url }) => url.pathname)).toEqual(['/a', '/a', '/a', '/b', '/a']);
});

test('takes an aborted write to have happened', async () => {
  const { client, requests } = await clientOn([{ json: 'old' }, 'hang', { json: 'new' }], {
    cache: { ttlMs: 60_000 },
  });
  await client.get('/a');
  const stop = new AbortController();
  const write = client.put('/a', { signal: stop.signal });
  await expect.poll(() => requests.length).toBe(2);
  stop.abort('late');
  await expect(write).rejects.toBe('late');
  await expect.poll(async () => (await client.get('/a')).data).toBe('new');
});
