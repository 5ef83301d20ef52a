import { expect, test } from 'vitest';
import { allowanceOf } from '../../src/client/rate-limit-headers.js';
import { clientOn, failureOf, gate, rows } from './setup.js';

// Only lower bounds on time are asserted: load can lengthen a wait, but not shorten it.

const date = 'Tue, 01 Jan 2030 00:00:00 GMT';
const unixSeconds = Date.parse(date) / 1000;

test.each([
  { status: 429, headers: { 'retry-after': '0.2' } },
  { status: 503, headers: { 'retry-after': '0.2' } },
  { status: 403, headers: { date, 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': `${unixSeconds}.2` } },
])('waits as long as a refusal asks (%#)', async (step) => {
  const { client, requests } = await clientOn([step, {}]);
  await client.get('/a');
  expect(requests[1].at - requests[0].at).toBeGreaterThan(195);
});

test("reads a Retry-After date on the provider's clock", async () => {
  const headers = { date, 'retry-after': 'Tue, 01 Jan 2030 00:00:07 GMT' };
  const { client } = await clientOn([{ status: 429, headers }], { retry: false });
  expect((await failureOf(client.get('/a'))).retryAfterMs).toBe(7000);
});

test('fails on a huge Retry-After, and holds up no later call', async () => {
  const { client } = await clientOn([{ status: 429, headers: { 'retry-after': '86400' } }, {}]);
  expect(await failureOf(client.get('/a'))).toMatchObject({ kind: 'rate_limited', retryAfterMs: 86_400_000 });
  expect((await client.get('/a')).status).toBe(200);
});

test.each([
  ['a 429', { status: 429, headers: { 'retry-after': '0.2' } }, {}],
  ['a spent limit', { headers: { 'ratelimit-remaining': '0', 'ratelimit-reset': '0.2' } }, {}],
  ['a limit that runs low', { headers: { ratelimit: 'limit=100, remaining=4, reset=1' } }, {}],
  ["a provider's own pacing", {}, { classify: () => ({ waitMs: 200 }) }],
])('holds back the next call after %s', async (_name, step, options) => {
  const { client, requests } = await clientOn([step, {}], { retry: false, ...options });
  const startedAt = performance.now();
  await client.fetch('/a');
  await client.scoped({}).get('/b');
  expect(requests[1].at - startedAt).toBeGreaterThan(195);
});

test.each([
  { 'x-ratelimit-remaining': '3', 'x-ratelimit-reset': `${unixSeconds + 30}` },
  { 'x-rate-limit-remaining': '3', 'x-rate-limit-reset': `${(unixSeconds + 30) * 1000}` },
  { 'ratelimit-remaining': '3', 'ratelimit-reset': '30' },
  { ratelimit: '"default";r=3;t=30' },
])('understands %j', (headers) => {
  expect(allowanceOf(new Headers({ date, ...headers }))).toMatchObject({ remaining: 3, resetMs: 30_000 });
});

test('keeps to a token bucket', async () => {
  const { client, requests } = await clientOn([{}], { rateLimit: { perSecond: 50, burst: 2 } });
  const startedAt = performance.now();
  await Promise.all(rows(12).map(() => client.get('/a')));
  expect(requests[11].at - startedAt).toBeGreaterThan(195);
});

test('bounds the requests in flight', async () => {
  const answer = gate();
  const { client, load } = await clientOn(() => answer.opened.then(() => ({})), { concurrency: 3 });
  const calls = Promise.all(rows(20).map(() => client.get('/a')));
  await expect.poll(() => load.now).toBe(3);
  answer.open();
  await calls;
  expect(load.peak).toBe(3);
});
