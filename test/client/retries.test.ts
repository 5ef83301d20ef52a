import { describe, expect, test } from 'vitest';
import { ApiError } from '../../src/client/index.js';
import { Retries } from '../../src/client/retry.js';
import { clientOn, failureOf, gate, quickRetry, rows } from './setup.js';

const FAULTS = [{ status: 429 }, { status: 500 }, 'drop', { status: 503 }, 'truncated-json'] as const;

test('the defaults bring 750 reads home while one call in five fails', async () => {
  const { client, logged } = await clientOn(
    ({ number, url }) =>
      number % 5 ? { body: url.pathname.slice(1) } : FAULTS[(number / 5) % FAULTS.length],
    { retry: undefined },
  );
  const ids = rows(750).map(({ id }) => id);
  expect(await Promise.all(ids.map(async (id) => (await client.get(`/${id}`)).data))).toEqual(ids);
  expect(new Set(logged.map(({ message }) => message))).toEqual(
    new Set(['API call failed and will be retried']),
  );
}, 30_000);

test.each([
  ['refuses connections', 0],
  ['never answers', Number.POSITIVE_INFINITY],
])('the defaults give up within about 15 s on a provider that %s', (_how, answersInMs) => {
  const retries = new Retries({ repeatable: true, timeoutMs: 10_000 } as never, undefined);
  const error = new ApiError('down', { kind: 'network', service: 'shop', operation: 'list' });
  let elapsed = 0;
  for (let wait: number | undefined = 0; wait !== undefined; ) {
    const took = Math.min(answersInMs, retries.timeoutMs);
    elapsed += wait + took;
    wait = retries.after(error, took);
  }
  expect(elapsed).toBeGreaterThan(5000);
  expect(elapsed).toBeLessThanOrEqual(15_001);
});

describe('a write', () => {
  test('is not retried without a key', async () => {
    const { client, requests } = await clientOn([{ status: 503 }, {}]);
    await failureOf(client.post('/orders', { body: {} }));
    expect(requests).toHaveLength(1);
  });

  test('keeps one key across its attempts', async () => {
    const { client, requests } = await clientOn(['drop', { status: 503 }, {}]);
    await client.post('/orders', { idempotencyKey: true });
    await client.post('/orders', { idempotencyKey: true });
    const [first, ...later] = requests.map(({ headers }) => headers['idempotency-key']);
    expect(later.map((key) => key === first)).toEqual([true, true, false]);
  });

  test('that is really a read is retried', async () => {
    const { client } = await clientOn([{ status: 503 }, {}]);
    expect((await client.post('/search', { safe: true })).status).toBe(200);
  });
});

test('a provider can overrule the reading of an answer', async () => {
  const { client, requests } = await clientOn(
    [
      { status: 400, json: { code: 'slow_down' } },
      { status: 500, headers: { 'should-retry': 'false' } },
    ],
    {
      classify: ({ status, headers }) =>
        status === 400
          ? { kind: 'rate_limited' }
          : { retryable: headers.get('should-retry') !== 'false', code: 'x1' },
    },
  );
  expect(await failureOf(client.get('/a'))).toMatchObject({ kind: 'server', retryable: false, code: 'x1' });
  expect(requests).toHaveLength(2);
});

describe('the breaker', () => {
  test('opens on failed calls, answers from a fallback, and spares the provider', async () => {
    const { client, requests } = await clientOn([{ status: 500 }], { retry: { ...quickRetry, attempts: 2 } });
    for (const _ of rows(3)) expect((await failureOf(client.get('/a'))).kind).toBe('server');
    expect(client.scoped({}).breakerState).toBe('open');
    expect((await failureOf(client.get('/a'))).kind).toBe('breaker_open');
    expect(await client.get('/a', { fallback: () => 'stale' })).toMatchObject({ status: 0, data: 'stale' });
    expect(requests).toHaveLength(6);
  });

  test.each([429, 404, 401])('takes no notice of a %i', async (status) => {
    const { client } = await clientOn([{ status }], { breaker: { threshold: 1 } });
    await failureOf(client.get('/a'));
    expect(client.breakerState).toBe('closed');
  });

  test('lets one probe through, and closes only on its success', async () => {
    const answer = gate();
    const { client, requests } = await clientOn(
      async ({ number }) => (number <= 3 ? { status: 500 } : answer.opened.then(() => ({}))),
      { retry: { ...quickRetry, attempts: 2 }, breaker: { threshold: 1, cooldownMs: 0 } },
    );
    await failureOf(client.get('/a'));
    await failureOf(client.get('/failed-probe'));
    await expect(client.scoped({ beforeCall: () => Promise.reject('stop') }).get('/a')).rejects.toBe('stop');
    expect([client.breakerState, requests.length]).toEqual(['open', 3]);

    const calls = Promise.all(rows(5).map(() => client.get('/a')));
    await expect.poll(() => requests.length).toBe(4);
    expect(client.breakerState).toBe('half_open');
    answer.open();
    await calls;
    expect(client.breakerState).toBe('closed');
  });
});
