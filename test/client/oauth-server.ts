import { randomUUID } from 'node:crypto';
import { OAuth2Server } from 'oauth2-mock-server';
import { onTestFinished } from 'vitest';
import { startFaultServer } from '../support/fault-server.js';

/** oauth2-mock-server, made as strict as a real one about refresh tokens, and an API that wants its tokens. */
export async function startProvider() {
  const server = new OAuth2Server();
  await server.issuer.keys.generate('ES256');
  await server.start(0, '127.0.0.1');
  onTestFinished(() => server.stop());
  const origin = `http://127.0.0.1:${server.address().port}`;
  const state = {
    grants: [] as Record<string, string>[],
    accessTokens: new Set<string>(),
    refreshTokens: new Set<string>(),
    lifetimeSeconds: 3600,
    outage: false,
  };
  server.service.on('beforeTokenSigning', (token) => Object.assign(token.payload, { jti: randomUUID() }));
  server.service.on('beforeResponse', (response, { body, headers }) => {
    state.grants.push({ ...body, authorization: headers.authorization });
    if (state.outage) return Object.assign(response, { statusCode: 503, body: {} });
    if (body.grant_type === 'refresh_token' && !state.refreshTokens.delete(body.refresh_token)) {
      return Object.assign(response, { statusCode: 400, body: { error: 'invalid_grant' } });
    }
    response.body.expires_in = state.lifetimeSeconds;
    state.accessTokens.add(response.body.access_token);
    state.refreshTokens.add(response.body.refresh_token);
  });
  const api = await startFaultServer(({ headers }) => ({
    status: state.accessTokens.has(String(headers.authorization).replace('Bearer ', '')) ? 200 : 401,
  }));
  const oauth = { tokenUrl: `${origin}/token`, clientId: 'app-1', clientSecret: 'app_secret-9Xk2' };
  return { state, api, oauth, authorizeUrl: `${origin}/authorize` };
}

/** Where the provider sends the browser of someone who grants access. */
export async function grantAccess(consentUrl: string) {
  const response = await fetch(consentUrl, { redirect: 'manual' });
  return new URL(`${response.headers.get('location')}`);
}
