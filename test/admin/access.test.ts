import Fastify from 'fastify';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addAdmin } from '../../src/admin/api/index.js';
import { ADMIN_TOKEN, startApp, type TestApp } from '../support/app.js';
import { AUTHORIZED, apiOf, documentedRoutes, startShop } from './support.js';

async function signIn(app: TestApp, headers = {}) {
  const setCookie =
    (await apiOf(app).call('session', { method: 'POST', headers })).headers.get('set-cookie') ?? '';
  return { setCookie, cookie: setCookie.split(';')[0] ?? '' };
}

const statusOf = async (app: TestApp, headers: Record<string, string>, path = 'events', method = 'GET') =>
  (await fetch(`${app.url}/api/${path}`, { method, headers })).status;

test('every route, known or not, answers 401 before it validates anything', async () => {
  const app = await startApp();
  const routes = await documentedRoutes(app);
  expect(routes.length).toBeGreaterThan(20);
  for (const { method, path } of [
    ...routes,
    { method: 'PUT', path: 'no/such/route' },
    { method: 'GET', path: '' },
  ]) {
    const response = await fetch(`${app.url}/api/${path.replace(/{\w+}/g, 'x'.repeat(200))}?limit=-1`, {
      method,
      headers: { 'content-type': 'not a type' },
      body: method === 'GET' ? undefined : '{',
    });
    expect([response.status, await response.json()], path).toMatchObject([
      401,
      { error: { code: 'unauthorized' } },
    ]);
  }
  expect(await apiOf(app).get('no/such/route')).toMatchObject({
    status: 404,
    body: { error: { code: 'not_found' } },
  });
});

test('without ADMIN_TOKEN the API is closed, and says why', async () => {
  const app = await startApp({ settings: { adminToken: undefined } });
  for (const authorization of ['', 'Bearer ', 'Bearer undefined']) {
    const { status, body } = await apiOf(app).call('events', { headers: { authorization } });
    expect([status, body.error.message]).toEqual([401, expect.stringContaining('ADMIN_TOKEN is not set')]);
  }
});

test('repeated wrong guesses get 429 for a minute, and the right token still works', async () => {
  const app = await startApp();
  const guess = (token: string) =>
    apiOf(app).call('events', { headers: { authorization: `Bearer ${token}` } });
  for (let length = 1; length <= 20; length++)
    expect((await guess(ADMIN_TOKEN.slice(0, length))).status).toBe(401);
  const refused = await guess(`${ADMIN_TOKEN}x`);
  expect([refused.status, Number(refused.headers.get('retry-after')) > 0]).toEqual([429, true]);
  expect((await guess(ADMIN_TOKEN)).status).toBe(200);

  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000);
  onTestFinished(() => clock.mockRestore());
  expect((await guess('wrong')).status).toBe(401);
});

test('the session cookie is HttpOnly and SameSite, and Secure behind TLS', async () => {
  const app = await startApp();
  const { setCookie } = await signIn(app);
  expect(setCookie).toMatch(/; HttpOnly; SameSite=Strict$/);
  expect(setCookie).not.toContain(ADMIN_TOKEN);
  expect((await signIn(app, { 'x-forwarded-proto': 'https' })).setCookie).toMatch(/; Secure$/);
});

test('a session reads anything, but posts only from the dashboard', async () => {
  const { app } = await startShop();
  const { cookie } = await signIn(app);
  const pause = (headers: object) => statusOf(app, { cookie, ...headers }, 'consumers/ship/pause', 'POST');
  expect(await statusOf(app, { cookie: `other=1; ${cookie}` })).toBe(200);
  expect(await pause({})).toBe(403);
  expect(await pause({ 'hookmend-dashboard': '1', 'sec-fetch-site': 'same-site' })).toBe(403);
  expect(await app.db.query('select paused from hookmend.consumers')).toEqual([{ paused: false }]);
  expect(await pause({ 'hookmend-dashboard': '1', 'sec-fetch-site': 'same-origin' })).toBe(200);
});

test('a session cannot be prolonged, and ends with its time or with the token', async () => {
  const app = await startApp();
  const { cookie } = await signIn(app);
  expect(await statusOf(app, { cookie: cookie.replace(/=\d/, '=9') })).toBe(401);
  expect((await signIn(app, { authorization: '', cookie, 'hookmend-dashboard': '1' })).setCookie).toBe('');
  const rotated = await startApp({ db: app.db, settings: { adminToken: 'another-token-after-a-rotation' } });
  expect(await statusOf(rotated, { cookie })).toBe(401);

  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 13 * 3_600_000);
  onTestFinished(() => clock.mockRestore());
  expect(await statusOf(app, { cookie })).toBe(401);
});

test('under a prefix it leaves the host application alone', async () => {
  const { runtime } = await startApp();
  const host = Fastify().post('/echo', async ({ body }) => body);
  await host.register((scope) => addAdmin(scope, runtime), { prefix: '/ops' });
  expect((await host.inject({ url: '/ops/api/events', headers: AUTHORIZED })).json()).toEqual({
    data: [],
    nextCursor: null,
  });
  expect((await host.inject({ url: '/ops/api/events' })).statusCode).toBe(401);
  expect((await host.inject({ url: '/ops/dashboard' })).statusCode).toBe(200);
  expect((await host.inject({ url: '/echo', method: 'POST', body: { a: 1 } })).json()).toEqual({ a: 1 });
});
