import pino from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { authorizationCode, createClient } from '../../src/client/index.js';
import { Database } from '../../src/db/database.js';
import { migrate } from '../../src/db/migrate.js';
import { postgresTokenStore } from '../../src/db/token-store.js';
import { createDatabase } from '../support/database.js';
import { grantAccess, startProvider } from './oauth-server.js';
import { failureOf, quickRetry, rows } from './setup.js';

const log = pino({ level: 'silent' });

async function start() {
  const [provider, database] = await Promise.all([startProvider(), createDatabase()]);
  await migrate(database.url, log);
  const auth = authorizationCode({ ...provider.oauth, authorizeUrl: provider.authorizeUrl });

  function replica(key = 'first key') {
    const db = new Database(database.url, { name: 'test', size: 2 }, log);
    onTestFinished(() => db.close());
    const context = { service: 'crm', tokenStore: postgresTokenStore(db, 'crm', key) };
    const connect = async () => {
      const consent = await auth.consent?.(context);
      await consent?.finish(await grantAccess(consent.url));
    };
    const client = createClient({ baseUrl: provider.api.url, auth, retry: quickRetry, ...context });
    return { connect, client };
  }
  return { ...provider, database, replica };
}

test('two replicas spend each rotating refresh token once', async () => {
  const { state, replica } = await start();
  const replicas = [replica(), replica()];
  await replicas[0].connect();
  for (const _ of rows(5)) {
    state.accessTokens.clear();
    await Promise.all(replicas.flatMap(({ client }) => rows(5).map(() => client.get('/a'))));
  }
  expect(state.grants.map((grant) => grant.grant_type)).toEqual([
    'authorization_code',
    ...Array(5).fill('refresh_token'),
  ]);
});

test('a missing or revoked grant says to connect, and connecting mends a running client', async () => {
  const { state, replica } = await start();
  const { client } = replica();
  expect((await failureOf(client.get('/a'))).message).toContain('hookmend connect crm');
  await replica().connect();
  await client.get('/a');

  state.accessTokens.clear();
  state.refreshTokens.clear();
  const error = await failureOf(client.get('/a'));
  expect(error).toMatchObject({ kind: 'auth', code: 'invalid_grant', retryable: false });
  expect(error.message).toContain('hookmend connect crm');
  await replica().connect();
  expect((await client.get('/a')).status).toBe(200);
});

test('an outage of the token endpoint does not cost the grant', async () => {
  const { state, replica } = await start();
  const { client, connect } = replica();
  await connect();
  state.accessTokens.clear();
  state.outage = true;
  expect((await failureOf(client.get('/a'))).kind).toBe('server');
  state.outage = false;
  expect((await client.get('/a')).status).toBe(200);
});

test('tokens are unreadable without their key, and can be replaced under a new one', async () => {
  const { state, database, replica } = await start();
  await replica().connect();
  const [{ sealed }] = await database.query('select sealed from hookmend.tokens');
  for (const token of [...state.accessTokens, ...state.refreshTokens])
    expect(sealed.includes(token)).toBe(false);

  await expect(replica('').client.get('/a')).rejects.toThrow('ENCRYPTION_KEY must be set');
  const rekeyed = replica('second key');
  await expect(rekeyed.client.get('/a')).rejects.toThrow('ENCRYPTION_KEY does not open');
  await rekeyed.connect();
  expect((await rekeyed.client.get('/a')).status).toBe(200);
});
