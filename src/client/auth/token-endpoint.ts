import type { ClientAuth, CustomFetchOptions } from 'oauth4webapi';
import { isObject, withPlainNumbers } from '../../json/exact.js';
import { textAt } from '../../json/path.js';
import { messageOf } from '../../telemetry/failure.js';
import { ApiError } from '../api-error.js';
import { credential, httpUrl } from '../check-options.js';
import { createClient } from '../create-client.js';
import type { Answer, Verdict } from '../options.js';
import type { AuthContext, Tokens } from './auth.js';
import { always, basicHeader } from './fixed.js';
import { lifetime } from './renewing.js';

export interface OAuthOptions {
  tokenUrl: string;
  clientId: string | undefined;
  /** Leave out for a public client. */
  clientSecret?: string;
  /** Where the secret goes. The default is `basic`. */
  clientAuth?: 'basic' | 'body';
  scopes?: string[];
  /** Added to the token request or, for `authorizationCode`, to the consent URL. */
  parameters?: Record<string, string>;
}

const OPERATION = 'oauth token';
const SECRET_FIELDS = ['code', 'code_verifier', 'refresh_token', 'assertion'];

/** Returns the client ID. */
export function checkOAuthOptions(name: string, options: OAuthOptions): string {
  httpUrl(`The tokenUrl of ${name}`, options.tokenUrl);
  if ('clientSecret' in options) credential(`The clientSecret of ${name}`, options.clientSecret);
  return credential(`The clientId of ${name}`, options.clientId);
}

export function scopeOf({ scopes }: Pick<OAuthOptions, 'scopes'>): Record<string, string> {
  return scopes?.length ? { scope: scopes.join(' ') } : {};
}

/** One attempt. The call that needed the token does the retrying and the logging. */
export async function requestTokens(
  options: OAuthOptions,
  context: AuthContext,
  grantType: string,
  fields: Record<string, string>,
): Promise<Tokens> {
  const oauth = await import('oauth4webapi');
  const server = { issuer: options.tokenUrl, token_endpoint: options.tokenUrl };
  const client = { client_id: options.clientId ?? 'unnamed' };
  const secrets = [options.clientSecret ?? '', ...SECRET_FIELDS.map((name) => fields[name] ?? '')];
  const requestedAt = Date.now();
  const response = await oauth.genericTokenEndpointRequest(
    server,
    client,
    identify(options),
    grantType,
    fields,
    {
      [oauth.allowInsecureRequests]: true,
      [oauth.customFetch]: (url, request) => post(url, request, context, secrets),
    },
  );
  const granted = await oauth.processGenericTokenEndpointResponse(server, client, response).catch((error) => {
    throw new ApiError(messageOf(error), {
      kind: 'bad_response',
      service: context.service,
      operation: OPERATION,
    });
  });
  return {
    accessToken: granted.access_token,
    refreshToken: granted.refresh_token,
    ...lifetime(granted.expires_in, requestedAt),
  };
}

/** The library's own Basic also escapes `-` and `_`, which a server that does not decode them refuses. */
function identify({ clientId, clientSecret, clientAuth }: OAuthOptions): ClientAuth {
  return (_server, _client, body, headers) => {
    if (!clientId) return;
    if (clientSecret && clientAuth !== 'body') {
      headers.set(
        'authorization',
        basicHeader(encodeURIComponent(clientId), encodeURIComponent(clientSecret)),
      );
      return;
    }
    body.set('client_id', clientId);
    if (clientSecret) body.set('client_secret', clientSecret);
  };
}

async function post(
  url: string,
  { headers, body }: CustomFetchOptions<'POST', URLSearchParams>,
  { service, timeoutMs }: AuthContext,
  secrets: string[],
): Promise<Response> {
  const auth = always({ secrets });
  const endpoint = createClient({ baseUrl: new URL(url).origin, service, timeoutMs, auth, classify });
  const { data } = await endpoint.post(url, { headers, body, operation: OPERATION });
  // An ID token is of no use here, and checking it would need the issuer's metadata.
  const fields = Object.entries(isObject(data) ? data : {}).filter(
    ([name, value]) => name !== 'id_token' && value !== null && value !== '',
  );
  return Response.json(withPlainNumbers({ token_type: 'bearer', ...Object.fromEntries(fields) }));
}

/** Every refusal is `auth`: a 404 from here must not read as an object that is gone. Some come as a 200. */
function classify({ status, body }: Answer): Verdict | undefined {
  const code = textAt(body, 'error');
  if (status === 408 || status === 429 || status >= 500) return { code };
  return status >= 400 || code ? { kind: 'auth', code } : undefined;
}
