import { generateKeyPairSync } from 'node:crypto';
import { inspect } from 'node:util';
import { jwtVerify } from 'jose';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { clientCredentials, createClient, jwtAssertion } from '../../src/client/index.js';
import { startFaultServer } from '../support/fault-server.js';
import { startProvider } from './oauth-server.js';
import { clientOn, failureOf, quickRetry, rows } from './setup.js';

afterEach(() => vi.useRealTimers());

describe('client credentials', () => {
  async function start() {
    const provider = await startProvider();
    const auth = clientCredentials({ ...provider.oauth, scopes: ['read', 'list'] });
    const client = createClient({ baseUrl: provider.api.url, auth, retry: quickRetry });
    const crowd = () => Promise.all(rows(20).map(() => client.post('/a')));
    return { ...provider, client, crowd };
  }

  test('fetch one token for all callers, and one more when it is refused', async () => {
    const { state, crowd } = await start();
    await crowd();
    const authorization = `Basic ${btoa('app-1:app_secret-9Xk2')}`;
    expect(state.grants).toEqual([{ grant_type: 'client_credentials', scope: 'read list', authorization }]);
    state.accessTokens.clear();
    await crowd();
    expect(state.grants).toHaveLength(2);
  });

  test('renew early, and use the old token meanwhile if that fails', async () => {
    const { state, api, client, crowd } = await start();
    await client.get('/a');
    vi.setSystemTime(Date.now() + 3570_000);
    state.outage = true;
    await client.get('/a');
    state.outage = false;
    await crowd();
    expect(state.grants).toHaveLength(3);
    expect(api.requests).toHaveLength(22);
  });

  test('try a 401 once more, and no more', async () => {
    const { oauth, state } = await startProvider();
    const { client, requests } = await clientOn([{ status: 401 }], { auth: clientCredentials(oauth) });
    expect((await failureOf(client.get('/a'))).kind).toBe('auth');
    expect([requests.length, state.grants.length]).toEqual([2, 2]);
  });

  test('outlast faults of the token endpoint, and can send the secret in the body', async () => {
    const tokens = await startFaultServer([
      'drop',
      { status: 503 },
      { json: { access_token: 't1', scope: null } },
    ]);
    const auth = clientCredentials({
      tokenUrl: tokens.url,
      clientId: 'a',
      clientSecret: 'b',
      clientAuth: 'body',
    });
    const { client, requests } = await clientOn([{}], { auth });
    await client.get('/a');
    expect(tokens.requests[2].body).toContain('client_id=a&client_secret=b');
    expect(requests[0].headers.authorization).toBe('Bearer t1');
  });

  test.each([
    [{ status: 401, json: { error: 'invalid_client', error_description: 'Not hush-hush' } }, 'auth'],
    [{ status: 404 }, 'auth'],
    [{ json: { error: 'bad_client' } }, 'auth'],
    [{ json: { token: 'hush-hush' } }, 'bad_response'],
  ])('report a refusal without the secret, and never as a missing object (%#)', async (step, kind) => {
    const tokens = await startFaultServer([step]);
    const auth = clientCredentials({ tokenUrl: tokens.url, clientId: 'a', clientSecret: 'hush-hush' });
    const { client, logged } = await clientOn([{}], { auth });
    const error = await failureOf(client.fetch('/a'));
    expect(logged).toMatchObject([{ kind, service: 'shop', operation: 'oauth token' }]);
    expect(inspect([error, logged])).not.toContain('hush');
  });
});

describe('a JWT assertion', () => {
  const { publicKey, privateKey: key } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const privateKey = String(key.export({ type: 'pkcs1', format: 'pem' })).replaceAll('\n', '\\n');

  test('is traded for a token', async () => {
    const tokens = await startFaultServer([
      { json: { access_token: 't1', token_type: 'Bearer', expires_in: 60 } },
    ]);
    const auth = jwtAssertion({ tokenUrl: tokens.url, issuer: 'robot', privateKey, scopes: ['read'] });
    const { client, requests } = await clientOn([{}], { auth });
    await client.get('/a');
    const form = new URLSearchParams(tokens.requests[0].body);
    expect(form.get('grant_type')).toBe('urn:ietf:params:oauth:grant-type:jwt-bearer');
    const { payload } = await jwtVerify(`${form.get('assertion')}`, publicKey);
    expect(payload).toMatchObject({ iss: 'robot', aud: tokens.url, scope: 'read' });
    expect(requests[0].headers.authorization).toBe('Bearer t1');
  });

  test('is itself the token where there is no token endpoint', async () => {
    const { client, requests } = await clientOn([{}], { auth: jwtAssertion({ issuer: '42', privateKey }) });
    await client.get('/a');
    const { payload } = await jwtVerify(String(requests[0].headers.authorization).slice(7), publicKey);
    expect(payload.iss).toBe('42');
  });

  test('refuses a bad key at once', () => {
    expect(() => jwtAssertion({ issuer: '42', privateKey: 'oops' })).toThrow('private key in PEM form');
  });
});
