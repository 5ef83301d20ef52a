import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { apiKey, basic, bearer } from '../../src/client/index.js';
import { startFaultServer } from '../support/fault-server.js';
import { clientOn, failureOf, itemsOf } from './setup.js';

const KEY = 'shop_key_4Hq9/ZtW2+mXc7LpB81v';

test.each([
  [{ status: 400 }, 'invalid', false],
  [{ status: 401 }, 'auth', false],
  [{ status: 403 }, 'permission', false],
  [{ status: 403, headers: { 'retry-after': '1' } }, 'rate_limited', true],
  [{ status: 404 }, 'not_found', false],
  [{ status: 410 }, 'not_found', false],
  [{ status: 429 }, 'rate_limited', true],
  [{ status: 502, body: '<html>Bad gateway</html>' }, 'server', true],
  [{ status: 503, json: { data: [] } }, 'server', true],
  [{ body: '<!doctype html><title>Log in</title>' }, 'bad_response', false],
  [{ body: '' }, 'bad_response', true],
  [{ body: '['.repeat(5000) }, 'bad_response', false],
  ['truncated-json', 'bad_response', true],
  ['drop', 'network', true],
  ['drop-mid-body', 'network', true],
] as const)('types a failure (%#)', async (step, kind, retryable) => {
  const { client } = await clientOn([step], { retry: false });
  expect(await failureOf(client.get('/orders'))).toMatchObject({ kind, retryable, operation: 'GET /orders' });
});

test.each(['hang', 'hang-mid-body'] as const)('times out on a %s', async (step) => {
  const { client } = await clientOn([step], { retry: false, timeoutMs: 100 });
  expect((await failureOf(client.get('/a'))).kind).toBe('timeout');
});

test.each([
  { body: `"${'x'.repeat(5000)}"` },
  { body: gzipSync(`"${'x'.repeat(100_000)}"`), headers: { 'content-encoding': 'gzip' } },
])('caps the size of an answer (%#)', async (step) => {
  const { client, requests } = await clientOn([step], { maxResponseBytes: 1000 });
  expect(await failureOf(client.get('/a'))).toMatchObject({ kind: 'bad_response', code: 'too_large' });
  expect(requests).toHaveLength(1);
});

test("carries and logs the provider's account of a failure", async () => {
  const json = { error: { code: 'card_declined', message: 'No\n\u001b[31mfunds', email: 'a@example.com' } };
  const { client, logged } = await clientOn([{ status: 402, json, headers: { 'request-id': 'req_1' } }]);
  const error = await failureOf(client.get('/charges/ch_1', { operation: 'retrieve', objectId: 'ch_1' }));
  const facts = {
    service: 'shop',
    operation: 'retrieve',
    status: 402,
    code: 'card_declined',
    requestId: 'req_1',
  };
  expect(error).toMatchObject({ ...facts, message: 'shop retrieve: 402 No [31mfunds' });
  expect(error.body).toEqual(json);
  expect(inspect(error)).not.toContain('a@example.com');
  expect(logged).toMatchObject([{ ...facts, objectId: 'ch_1', error: error.message }]);
});

describe('GraphQL', () => {
  test('errors are errors, even beside data', async () => {
    const { client } = await clientOn([{ json: { data: { a: 1 }, errors: [{ message: 'b is broken' }] } }]);
    const error = await failureOf(client.graphql('/graphql', { query: 'query Both { a b }' }));
    expect(error).toMatchObject({ kind: 'invalid', message: 'shop graphql Both: 200 b is broken' });
  });

  test('a throttled query is retried, and a mutation is not', async () => {
    const throttled = { json: { errors: [{ extensions: { code: 'THROTTLED' } }] } };
    const { client, requests } = await clientOn([throttled, { json: { data: { a: 1 } } }, throttled]);
    expect((await client.graphql('/graphql', { query: '{ a }' })).data).toEqual({ a: 1 });
    await failureOf(client.graphql('/graphql', { query: '# pay\nmutation { pay }' }));
    expect(requests).toHaveLength(3);
  });
});

describe('secrets', () => {
  test.each([
    { auth: bearer(KEY) },
    { auth: basic(KEY) },
    { auth: apiKey(KEY, { query: 'k' }) },
    { headers: { 'x-shop-token': KEY } },
  ])('stay out of errors and logs when the provider echoes them (%#)', async (options) => {
    const { client, logged } = await clientOn(({ url, headers }) => {
      const echoes = [
        KEY,
        encodeURIComponent(KEY),
        `${KEY.slice(0, 13)}****`,
        url.href,
        headers.authorization,
      ];
      return { status: 401, json: { message: `Bad key ${echoes.join(' ')}`, code: KEY } };
    }, options);
    const output = inspect([await failureOf(client.get('/a?email=someone')), logged]);
    expect(output).toContain('Bad key');
    for (const part of ['4Hq9', 'mXc7', 'someone', btoa(KEY).slice(0, 12)])
      expect(output).not.toContain(part);
  });

  test('stay out of the error for a header that cannot be sent', async () => {
    const { client } = await clientOn([{}], { auth: bearer('first\nsecond') });
    await expect(client.get('/a')).rejects.toThrow(
      /^The header "authorization" has a character that HTTP does not allow$/,
    );
  });

  test.each([bearer(KEY), apiKey(KEY, { query: 'k' })])('never reach another origin (%#)', async (auth) => {
    const other = await startFaultServer([{ json: 'moved' }]);
    const { client, requests } = await clientOn(
      ({ url }) => {
        if (url.pathname === '/list') return { json: [1], headers: { link: `<${other.url}/2>; rel="next"` } };
        const location = url.pathname === '/old' ? '/new' : `${other.url}/file${url.search}`;
        return { status: 307, headers: { location } };
      },
      { auth, headers: { 'x-tenant': KEY } },
    );
    expect((await client.get('/old')).data).toBe('moved');
    expect(inspect(requests[1])).toContain('4Hq9');
    await client.get(`${other.url}/direct`);
    expect((await failureOf(itemsOf(client.paginate('/list')))).code).toBe('foreign_link');
    expect((await failureOf(client.post('/new', { body: {} }))).code).toBe('redirect');
    expect(other.requests.map(({ url }) => url.pathname)).toEqual(['/file', '/direct']);
    expect(JSON.stringify(other.requests)).not.toContain('4Hq9');
  });
});

test('gives up on a redirect loop', async () => {
  const { client } = await clientOn([{ status: 302, headers: { location: '/a' } }]);
  expect((await failureOf(client.get('/a'))).code).toBe('too_many_redirects');
});
