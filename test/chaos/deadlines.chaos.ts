import { expect, onTestFinished, test } from 'vitest';
import { limits } from '../../src/limits.js';
import { startProxy } from '../faults/support/proxy.js';
import { head, sendRaw } from '../faults/support/raw-http.js';
import { createSite, type Replica, startGate } from '../faults/support/site.js';
import { count } from './scenario.js';

/** For timers on a busy machine. */
const SLACK_MS = 3000;

async function expectTimelyExit(replica: Replica) {
  const startedAt = performance.now();
  expect(await replica.stop('SIGTERM')).toBe(0);
  expect(performance.now() - startedAt).toBeLessThan(limits.shutdownMs + SLACK_MS);
}

test('SIGTERM exits 0 in time though a handler, a forward, a sender and the database hang', async (context) => {
  const site = await createSite();
  const proxy = await startProxy(site.db.url);
  const gate = await startGate();
  const [busy, cutOff] = await Promise.all([
    site.startReplica(),
    site.startReplica({ DATABASE_URL: proxy.url, ROLES: 'receive,reconcile' }),
  ]);
  site.sink.answer = () => gate.opened.then(() => 200);
  const event = site.newEvent({ gate: gate.url });
  expect(await site.send(busy, event)).toBe(200);
  sendRaw(busy, head('/webhooks/stripe', 'content-length: 100'), '{');
  await expect.poll(() => gate.arrivals).toBe(1);
  proxy.hang();
  const unstored = site.send(cutOff, site.newEvent());
  expect((await fetch(`${cutOff.url}/health`)).status).toBe(503);

  await Promise.all([expectTimelyExit(busy), expectTimelyExit(cutOff)]);
  expect(await unstored).toBe(503);
  const handedBack = `select from hookmend.deliveries where state = 'pending' and not claimed and failures = 0`;
  expect(await site.db.query(handedBack)).toHaveLength(2);

  gate.open();
  await site.startReplica();
  await count(context, site, [event.id]);
});

test('a sender that drips its body is dropped after a minute, and a connection that idles as long is kept', async () => {
  const replica = await (await createSite()).startReplica({ ROLES: 'receive' });
  const idle = sendRaw(replica, 'GET /health/live HTTP/1.1\r\nhost: localhost\r\n\r\n');
  expect(await idle.status).toBe(200);

  const startedAt = performance.now();
  const dripping = sendRaw(replica, head('/webhooks/stripe', 'content-length: 1000'));
  const drip = setInterval(() => dripping.socket.write(' '), 1000);
  onTestFinished(() => clearInterval(drip));

  expect(await dripping.status).toBe(408);
  expect(performance.now() - startedAt).toBeGreaterThan(limits.requestMs - SLACK_MS);
  expect(performance.now() - startedAt).toBeLessThan(limits.requestMs + SLACK_MS);
  expect(idle.socket.destroyed).toBe(false);
});
