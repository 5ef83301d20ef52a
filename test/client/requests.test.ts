import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { apiKey, basic, bearer, type ClientCall, createClient } from '../../src/client/index.js';
import { startFaultServer } from '../support/fault-server.js';
import { clientOn, failureOf } from './setup.js';

describe('a request', () => {
  test('joins a path prefix, the defaults and its own query', async () => {
    const { url, requests } = await startFaultServer([{}]);
    const client = createClient({
      baseUrl: `${url}/api/v2/`,
      query: { locale: 'en', a: 'default' },
      headers: { 'x-team': 'blue' },
      apiVersion: '2026-01',
      apiVersionHeader: 'shop-version',
    });
    await client.get('/orders?a=1', { query: { tag: ['x y', 'z'], none: undefined } });
    expect(requests[0].url.href).toBe(`${url}/api/v2/orders?a=1&locale=en&tag=x+y&tag=z`);
    expect(requests[0].headers).toMatchObject({ 'x-team': 'blue', 'shop-version': '2026-01' });
  });

  test('keeps 64-bit integers exact in both directions', async () => {
    const { client, requests } = await clientOn(({ body }) => ({ body }));
    const { data } = await client.post('/echo', { body: { id: 9007199254740993n } });
    expect(requests[0].body).toBe('{"id":9007199254740993}');
    expect(data).toEqual({ id: 9007199254740993n });
  });

  test('reads gzip, text, no content and odd headers', async () => {
    const { client } = await clientOn([
      { body: gzipSync('\uFEFF{"ok":true}'), headers: { 'content-encoding': 'gzip', 'x-name': 'Zoë' } },
      { body: 'a,b' },
      { status: 204 },
    ]);
    expect((await client.get('/a')).data).toEqual({ ok: true });
    expect((await client.get('/b', { responseType: 'text' })).data).toBe('a,b');
    expect(await client.delete('/c')).toMatchObject({ status: 204, data: undefined });
  });

  test('reports a changed shape with its path', async () => {
    const { client } = await clientOn([
      { json: { lines: [{ total: 1 }] } },
      { json: { lines: [{ total: '1' }] } },
    ]);
    const schema = z.object({ lines: z.array(z.object({ total: z.number() })) });
    expect((await client.get('/a', { schema })).data.lines[0].total).toBe(1);
    const error = await failureOf(client.get('/a', { schema }));
    expect(error).toMatchObject({ kind: 'bad_response', retryable: false });
    expect(error.message).toContain('lines.0.total');
  });

  test('refuses an ID that would climb the path', async () => {
    const { client, requests } = await clientOn([{}]);
    await expect(client.get('/orders/..')).rejects.toThrow('segment');
    await client.get('/orders/a..b?path=/../');
    expect(requests).toHaveLength(1);
  });

  test('logs a deprecation once', async () => {
    const sunset = 'Wed, 30 Jun 2027 00:00:00 GMT';
    const { client, logged } = await clientOn([{ headers: { deprecation: '@1790000000', sunset } }]);
    await Promise.all([client.get('/a'), client.get('/a'), client.get('/b')]);
    expect(logged).toMatchObject([{ service: 'shop', deprecation: '@1790000000', sunset }]);
  });
});

test.each([
  [bearer('tok'), 'authorization', 'Bearer tok'],
  [bearer(async () => 'late'), 'authorization', 'Bearer late'],
  [basic('key'), 'authorization', `Basic ${btoa('key:')}`],
  [basic('me', 'pass'), 'authorization', `Basic ${btoa('me:pass')}`],
  [apiKey('k'), 'x-api-key', 'k'],
  [apiKey('k', { header: 'Authorization', prefix: 'Token ' }), 'authorization', 'Token k'],
])('sends fixed credentials (%#)', async (auth, header, value) => {
  const { client, requests } = await clientOn([{}], { auth });
  await client.get('/a');
  expect(requests[0].headers[header]).toBe(value);
});

test.each([
  [() => bearer(undefined), 'token of bearer() is missing'],
  [() => bearer('token\n'), 'whitespace'],
  [() => apiKey(''), 'key of apiKey() is missing'],
  [() => basic('me', undefined), 'password of basic() is missing'],
  [() => createClient({ baseUrl: 'shop.example.com' }), 'baseUrl must be an http'],
  [() => createClient({ baseUrl: 'https://me:pass@shop.example.com' }), 'must not hold credentials'],
  [() => createClient({ baseUrl: 'https://shop.example.com', concurrency: 0 }), 'concurrency'],
  [() => createClient({ baseUrl: 'https://shop.example.com', timeoutMs: Number.NaN }), 'timeoutMs'],
  [() => createClient({ baseUrl: 'https://shop.example.com', rateLimit: { perSecond: 0 } }), 'perSecond'],
])('refuses bad options at once (%#)', (make, message) => {
  expect(make).toThrow(message);
});

describe('a scope', () => {
  test('sees every attempt, along with the scopes around it', async () => {
    const date = 'Mon, 21 Dec 2026 08:00:00 GMT';
    const { client } = await clientOn(['drop', { status: 503 }, { headers: { date } }]);
    const calls: ClientCall[] = [];
    let begun = 0;
    const outer = client.scoped({ beforeCall: async () => void begun++ });
    await outer.scoped({ afterCall: (call) => calls.push(call) }).get('/v1/orders/42');
    expect(begun).toBe(3);
    expect(calls).toMatchObject([
      { service: 'shop', operation: 'GET /v1/orders/{id}', status: undefined, errorKind: 'network' },
      { status: 503, errorKind: 'server' },
      { status: 200, errorKind: undefined, date: Date.parse(date) },
    ]);
  });

  test('ends a call with what beforeCall throws, unretried and uncounted', async () => {
    const { client, requests } = await clientOn([{}], { breaker: { threshold: 1 } });
    const spent = new Error('budget spent');
    await expect(client.scoped({ beforeCall: () => Promise.reject(spent) }).get('/a')).rejects.toBe(spent);
    expect(requests).toHaveLength(0);
    expect(client.breakerState).toBe('closed');
  });

  test.each(['hang', { status: 429, headers: { 'retry-after': '50' } }] as const)(
    'aborts calls that are in flight, waiting or in line (%j)',
    async (step) => {
      const { client, requests } = await clientOn([step], { concurrency: 1 });
      const stop = new AbortController();
      const calls = Promise.allSettled([1, 2, 3].map(() => client.scoped({ signal: stop.signal }).get('/a')));
      await expect.poll(() => requests.length).toBe(1);
      stop.abort('shutdown');
      expect(await calls).toEqual(Array(3).fill({ status: 'rejected', reason: 'shutdown' }));
    },
  );

  test('leaves the line moving behind an aborted call', async () => {
    const { client, requests } = await clientOn(['hang', {}], { concurrency: 1 });
    const stop = new AbortController();
    const aborted = Promise.allSettled([1, 2].map(() => client.get('/a', { signal: stop.signal })));
    const last = client.get('/b');
    await expect.poll(() => requests.length).toBe(1);
    stop.abort();
    await aborted;
    expect((await last).status).toBe(200);
  });
});
