import { createHmac } from 'node:crypto';
import { beforeEach, expect, test, vi } from 'vitest';
import { bearer, hmac, linkHeader, source } from '../../src/index.js';
import { startApp } from '../support/app.js';
import { liveData, startShop } from './shop.js';

beforeEach(() => {
  vi.stubEnv('SHOP_SECRET', 'shop-secret');
  vi.stubEnv('SHOP_TOKEN', 'shop-token');
});

const shopAt = (baseUrl, more = {}) =>
  source({
    name: 'shop',
    verify: hmac({ header: 'x-signature', secret: process.env.SHOP_SECRET }),
    describe: (payload) => ({ id: payload.id, type: payload.type }),
    api: { baseUrl, auth: bearer(process.env.SHOP_TOKEN) },
    collections: {
      order: { list: '/orders?_page=1&_limit=50', retrieve: '/orders/{id}', paging: linkHeader() },
    },
    ...more,
  });

function signed(event, secret = 'shop-secret') {
  const body = JSON.stringify(event);
  return { body, headers: { 'x-signature': createHmac('sha256', secret).update(body).digest('hex') } };
}

test('imports 263 rows through rate limits, then repairs one edit and one deletion and nothing else', async () => {
  const { api, orders } = await startShop();
  const app = await startApp({ sources: [shopAt(api.url)] });
  expect(await app.reconcile({ full: true })).toMatchObject({ checked: 263, repaired: 263 });
  expect(await liveData(app)).toEqual(orders);
  expect(api.limited).toBeGreaterThan(0);

  orders[6].total = 1;
  orders.splice(199, 1);
  expect(await app.reconcile({ full: true })).toMatchObject({ repaired: 2 });
  expect(await liveData(app)).toEqual(orders);
  expect(await app.db.query('select id from hookmend.objects where deleted')).toEqual([{ id: '200' }]);
  expect(await app.db.query('select type, origin from hookmend.events')).toEqual(
    Array(2).fill({ type: 'hookmend.object.repaired', origin: 'repair' }),
  );
  expect(await app.reconcile({ full: true })).toMatchObject({ checked: 262, repaired: 0 });
});

test('stores and handles a signed webhook once, and refuses a forged one', async () => {
  const shop = shopAt((await startShop()).api.url);
  const handled = vi.fn();
  const app = await startApp({ sources: [shop], handlers: { paid: shop.on('order.*', handled) } });
  const event = { id: 1, type: 'order.paid' };
  expect((await app.post('shop', signed(event))).status).toBe(200);
  expect((await app.post('shop', signed(event))).status).toBe(200);
  expect((await app.post('shop', signed({ ...event, id: 2 }, 'guess'))).status).toBeOneOf([400, 401]);
  expect((await app.post('shop', signed({ type: 'order.paid' }))).status).toBe(400);
  await app.settled();
  expect(await app.db.query('select event_id from hookmend.events')).toEqual([{ event_id: '1' }]);
  expect(handled).toHaveBeenCalledOnce();
});

test('a webhook that names an object has it read from the API', async () => {
  const { api, orders } = await startShop();
  const object = ({ payload }) => ({ type: 'order', id: payload.order });
  const app = await startApp({ sources: [shopAt(api.url, { object })] });
  await app.post('shop', signed({ id: 1, type: 'order.paid', order: 42 }));
  await expect.poll(() => liveData(app)).toEqual([orders[41]]);
});

test('catch-up recovers the events that were lost, and none from before the first start', async () => {
  const { api, events } = await startShop();
  const list = { list: '/events?_page=1&_limit=2', since: 'created_at_gte' };
  const app = await startApp({ sources: [shopAt(api.url, { events: list })] });
  const created_at = new Date(Date.now() + 1000).toISOString();
  events.push({ id: 0, type: 'order.paid', created_at: '2020-01-01T00:00:00.000Z' });
  events.push(...[1, 2, 3, 4, 5].map((id) => ({ id, type: 'order.paid', created_at })));
  await app.post('shop', signed(events[2]));

  expect(await app.reconcile()).toMatchObject({ recovered: 4 });
  const recovered = await app.db.query(
    "select event_id from hookmend.events where origin = 'recovered' order by 1",
  );
  expect(recovered.map((row) => row.event_id)).toEqual(['1', '3', '4', '5']);
  expect(await app.reconcile()).toMatchObject({ recovered: 0 });
});

test('an event list with no time filter replays no history', async () => {
  const { api, events } = await startShop();
  const describe = ({ id, type, created_at }) => ({ id, type, occurredAt: created_at });
  const app = await startApp({ sources: [shopAt(api.url, { describe, events: { list: '/events' } })] });
  events.push({ id: 'old', type: 'order.paid', created_at: '2020-01-01T00:00:00.000Z' });
  events.push({ id: 'new', type: 'order.paid', created_at: new Date(Date.now() + 1000).toISOString() });
  await app.reconcile();
  expect(await app.db.query('select event_id from hookmend.events')).toEqual([{ event_id: 'new' }]);
});
