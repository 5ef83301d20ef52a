import jsonServer from 'json-server';
import createOpenApiClient from 'openapi-fetch';
import { expect, test } from 'vitest';
import { bearer, createClient, linkHeader, offset, pageNumber } from '../../src/client/index.js';
import { listen } from '../support/fault-server.js';
import { clientOn, failureOf, itemsOf, quickRetry, rows } from './setup.js';

const ORDERS = rows(263);
const total = { header: 'x-total-count' };

/** json-server under a path prefix, behind a token, refusing every fifth call. */
async function startShop() {
  let calls = 0;
  const app = jsonServer.create();
  app.use((request, response, next) => {
    if (request.headers.authorization !== 'Bearer shop-token') return response.sendStatus(401);
    return ++calls % 5 ? next() : response.set('retry-after', '0').sendStatus(429);
  });
  app.use('/api', jsonServer.router({ orders: structuredClone(ORDERS) }));
  const baseUrl = `${await listen(app)}/api`;
  return { baseUrl, client: createClient({ baseUrl, auth: bearer('shop-token'), retry: quickRetry }) };
}

test.each([
  ['/orders?_page=1&_limit=50', linkHeader()],
  ['/orders?_page=1&_limit=500', linkHeader()],
  ['/orders', undefined],
  ['/orders?_limit=50', pageNumber({ param: '_page' })],
  ['/orders', pageNumber({ param: '_page', size: 20, sizeParam: '_limit', total, concurrency: 4 })],
  ['/orders', offset({ param: '_start', size: 50, sizeParam: '_limit', total })],
])('pages 263 rows from %s (%#)', async (path, paging) => {
  const { client } = await startShop();
  expect(await itemsOf(client.paginate(path, { paging }))).toEqual(ORDERS);
});

test('openapi-fetch runs on top, with auth and retries', async () => {
  const { baseUrl, client } = await startShop();
  const api = createOpenApiClient({ baseUrl, fetch: client.fetch });
  const read = (id: number) => api.GET('/orders/{id}', { params: { path: { id } } });
  expect((await api.POST('/orders', { body: { total: 5 } })).data).toEqual({ id: 264, total: 5 });
  for (const { id } of rows(10)) expect((await read(id)).data).toEqual({ id });
  expect((await read(999)).response.status).toBe(404);
});

test('fetch retries a keyed write, returns the last error status, and throws on a broken success', async () => {
  const { client, requests } = await clientOn(({ url }) =>
    url.pathname === '/a' ? { status: 503 } : 'truncated-json',
  );
  const write = { method: 'POST', body: 'a=1', headers: { 'Idempotency-Key': 'k1' } };
  expect((await client.fetch('/a', write)).status).toBe(503);
  expect(requests.map(({ body }) => body)).toEqual(Array(8).fill('a=1'));
  expect((await failureOf(client.fetch('/b'))).code).toBe('broken_json');
});
