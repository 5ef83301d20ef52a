import { expect, test } from 'vitest';
import { paypal } from '../../src/providers/paypal/index.js';
import { run } from './end-to-end.js';
import { daysAgo, mockApi, pageOf } from './mock-api.js';
import { fetchCertificate, signAsPaypal } from './paypal-signer.js';

const EVENTS = '/v1/notifications/webhooks-events';
const capture = (id, value = '10.00', days = 1) => ({
  id,
  event_type: 'PAYMENT.CAPTURE.COMPLETED',
  create_time: daysAgo(days),
  resource: { amount: { value } },
});

async function start(events) {
  const api = await mockApi(
    ({ path, query, headers }) => {
      if (path === '/v1/oauth2/token' && headers.authorization === `Basic ${btoa('client:secret')}`) {
        return { json: { access_token: 'token', token_type: 'Bearer', expires_in: 32_400 } };
      }
      if (headers.authorization !== 'Bearer token') return { status: 401 };
      const found = events.find(({ id }) => path === `${EVENTS}/${id}`);
      if (path !== EVENTS) return found && { json: { ...found, status: 'SUCCESS' } };
      const { page, next } = pageOf(
        events.filter(({ create_time }) => create_time >= query.start_time),
        query.index_id,
      );
      // PayPal's links name another of its hosts than the one that was called.
      const href = `https://other-host.invalid${EVENTS}/?start_time=${query.start_time}&index_id=${next}`;
      return { json: { events: page, links: next ? [{ rel: 'next', href }] : [] } };
    },
    { isLaterPage: ({ query }) => query.index_id, limited: { status: 429, headers: { 'retry-after': '0' } } },
  );
  const source = paypal({
    secret: 'WH1',
    clientId: 'client',
    clientSecret: 'secret',
    apiBase: api.url,
    fetchCertificate,
  });
  const paid = [];
  const pay = source.on('*', ({ event }) => paid.push(`${event.id} ${event.payload.resource.amount.value}`));
  const app = await run(source, { handlers: { pay } });
  const post = (event) => {
    const body = JSON.stringify(event);
    return app.post({ body, headers: signAsPaypal(body, 'WH1') });
  };
  return { ...api, app, paid, post };
}

test("handlers get PayPal's copy of an event, and nothing that PayPal does not know", async () => {
  const events = [capture('honest'), capture('altered')];
  const { app, paid, post } = await start(events);
  await post(capture('invented'));
  await expect.poll(() => app.query('select failures from hookmend.inbox')).toEqual([{ failures: 1 }]);
  await post(events[0]);
  await post({ ...events[1], resource: { amount: { value: '9999.00' } } });
  await expect.poll(() => paid.toSorted()).toEqual(['altered 10.00', 'honest 10.00']);
  expect(await app.query("select event_id from hookmend.events where origin = 'recovered'")).toEqual([
    { event_id: 'altered' },
  ]);
});

test('recovers lost events, through paging and a rate limit', async () => {
  const events = [capture('a'), capture('b'), capture('c'), capture('old', '1.00', 5)];
  const { app, paid, post, limit } = await start(events);
  await post(events[1]);
  expect(await app.catchUp(daysAgo(2))).toMatchObject({ recovered: 2 });
  await expect.poll(() => paid.toSorted()).toEqual(['a 10.00', 'b 10.00', 'c 10.00']);
  expect(limit.hits).toBe(1);
});

test('without credentials there is no read-back, and half a pair is an error', () => {
  expect(paypal({ secret: 'WH1' }).definition.confirm).toBeUndefined();
  expect(() => paypal({ secret: 'WH1', clientId: 'client' })).toThrow('PAYPAL_CLIENT_SECRET is not set');
  expect(() => paypal({ secret: 'WH1', clientSecret: 'secret' })).toThrow('PAYPAL_CLIENT_ID is not set');
});

test('says why it cannot make a sample', () => {
  expect(() => paypal({ secret: 'WH1' }).definition.sample({ url: '' })).toThrow(/private key.*sandbox/);
});
