import { expect, test } from 'vitest';
import { z } from 'zod';
import { lastId, pageNumber, source, unverified } from '../../src/index.js';
import { startApp } from '../support/app.js';
import { jsonApi } from './mock-api.js';
import { liveData, startShop } from './shop.js';

const paging = pageNumber({
  param: '_page',
  sizeParam: '_limit',
  size: 100,
  total: { header: 'x-total-count' },
});
const webhooks = {
  verify: unverified(),
  describe: ({ id }) => ({ id, type: 'order.updated' }),
  object: ({ payload }) => ({ type: 'order', id: payload.order.id, data: payload.order }),
};

/** A shop whose orders have had their first sweep. `changes` fills with what `onChange` is given after that. */
async function swept(rules, parts = {}) {
  const shop = await startShop();
  shop.orders.length = 120;
  const polled = source({
    name: 'shop',
    api: { baseUrl: shop.api.url },
    collections: { order: { list: '/orders', retrieve: '/orders/{id}', paging, ...rules } },
    ...parts,
  });
  const changes = [];
  const record = polled.onChange('order', ({ id, deleted }) => changes.push({ id, deleted }));
  const app = await startApp({ sources: [polled], handlers: { record } });
  await app.reconcile({ full: true });
  await app.settled();
  expect(changes.splice(0)).toHaveLength(120);
  return { ...shop, app, changes };
}

test('a source that is only polled has no route, and tells onChange what a sweep finds', async () => {
  const { app, orders, changes } = await swept({});
  expect((await app.post('shop', { body: '{}' })).status).toBe(404);
  orders.shift();
  await app.reconcile({ full: true });
  await app.settled();
  expect(changes).toEqual([{ id: '1', deleted: true }]);
});

test.each([
  [false, 120],
  [true, 119],
])('without retrieve, absentMeansDeleted: %s leaves %i of 120', async (absentMeansDeleted, left) => {
  const { app, orders } = await swept({ retrieve: undefined, absentMeansDeleted });
  orders.shift();
  await app.reconcile({ full: true });
  expect(await liveData(app)).toHaveLength(left);
});

test('with updatedSince, a catch-up lists only what changed', async () => {
  const { app, orders } = await swept({ updatedSince: 'updated_at_gte', version: 'updated_at' });
  Object.assign(orders[110], { total: 1, updated_at: new Date().toISOString() });
  expect(await app.reconcile()).toMatchObject({ checked: 1, repaired: 1 });
  expect(await liveData(app)).toEqual(orders);
});

test('with version, neither a late webhook nor a lagging list undoes a newer change', async () => {
  const { app, orders } = await swept({ version: 'updated_at' }, webhooks);
  const newer = { id: 1, total: 3, updated_at: '2020-03-01T00:00:00.000Z' };
  const older = { id: 1, total: 2, updated_at: '2020-02-01T00:00:00.000Z' };
  for (const order of [newer, older]) {
    await app.post('shop', { body: JSON.stringify({ id: order.updated_at, order }) });
    await app.settled();
  }
  Object.assign(orders[0], older);
  expect(await app.reconcile({ full: true })).toMatchObject({ repaired: 0 });
  expect((await liveData(app))[0]).toEqual(newer);
});

test('an object that fails its schema is reported by path and left as it was, while others are repaired', async () => {
  const { app, orders } = await swept({ schema: z.object({ total: z.number() }) });
  const before = { ...orders[0] };
  orders[0].total = { amount: 100 };
  orders[119].total = 1;
  const { runs, repaired } = await app.reconcile({ full: true });
  expect(repaired).toBe(1);
  expect(runs.map(({ error }) => error).join()).toMatch(/order 1 does not fit its schema at total/);
  expect(await liveData(app)).toEqual([before, ...orders.slice(1)]);
});

test('map gives lists and webhooks one shape, and a field that it drops is no drift', async () => {
  const { app, orders } = await swept(
    { version: 'updated_at', map: ({ total }) => ({ euros: total / 100 }) },
    webhooks,
  );
  Object.assign(orders[0], { total: 250, updated_at: '2020-02-01T00:00:00.000Z' });
  await app.post('shop', { body: JSON.stringify({ id: 'e1', order: orders[0] }) });
  await app.settled();
  orders[1].note = 'not mapped';
  expect(await app.reconcile({ full: true })).toMatchObject({ repaired: 0 });
  expect((await liveData(app)).slice(0, 2)).toEqual([{ euros: 2.5 }, { euros: 1.01 }]);
});

test('64-bit IDs stay exact in events, rows, cursors and reads', async () => {
  const ids = [9007199254740992n, 9007199254740993n, 9223372036854775807n];
  const api = await jsonApi(({ pathname, searchParams }) => {
    if (pathname !== '/orders') return undefined;
    const next = ids.find((id) => id > BigInt(searchParams.get('starting_after') ?? 0));
    return next ? `[{"id":${next}}]` : '[]';
  });
  const collections = { order: { list: '/orders', retrieve: '/orders/{id}', paging: lastId() } };
  const app = await startApp({
    sources: [source({ name: 'shop', ...webhooks, api: { baseUrl: api.url }, collections })],
  });
  for (const id of ids.slice(0, 2)) await app.post('shop', { body: `{"id":${id},"order":{"id":${id}}}` });
  await app.settled();
  expect(await app.db.query('select from hookmend.events')).toHaveLength(2);

  expect(await app.reconcile({ full: true })).toMatchObject({ checked: 3, repaired: 1 });
  const rows = await app.db.query("select id, data->>'id' as inside from hookmend.objects order by id");
  expect(rows).toEqual(ids.map((id) => ({ id: String(id), inside: String(id) })));
  ids.splice(1, 1);
  expect(await app.reconcile({ full: true })).toMatchObject({ repaired: 1 });
  expect(api.calls.at(-1).pathname).toBe('/orders/9007199254740993');
});
