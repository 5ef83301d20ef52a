import { credential } from '../check-options.js';
import type { Auth, Credentials } from './auth.js';

/** `Authorization: Bearer <token>`. A function is asked before each attempt. */
export function bearer(token: string | undefined | (() => string | Promise<string>)): Auth {
  const checked = (value: string | undefined): Credentials =>
    asBearer(credential('The token of bearer()', value));
  if (typeof token !== 'function') return always(checked(token));
  return { start: () => ({ credentials: async () => checked(await token()) }) };
}

export function apiKey(
  key: string | undefined,
  place: { header: string; prefix?: string } | { query: string } = { header: 'X-API-Key' },
): Auth {
  const secret = credential('The key of apiKey()', key);
  const secrets = [secret];
  if ('query' in place)
    return { ...always({ query: { [place.query]: secret }, secrets }), parameter: place.query };
  return always({ headers: { [place.header]: `${place.prefix ?? ''}${secret}` }, secrets });
}

/** Leave the password out where the key is the user name. */
export function basic(username: string | undefined, ...password: [password?: string]): Auth {
  const user = credential('The user name of basic()', username);
  // An unset variable arrives as undefined, which is not the same as leaving the argument out.
  const secret =
    password.length === 0 || password[0] === '' ? '' : credential('The password of basic()', password[0]);
  return always({ headers: { authorization: basicHeader(user, secret) }, secrets: [user, secret] });
}

export function basicHeader(user: string, password: string): string {
  return `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
}

export function asBearer(token: string): Credentials {
  return { headers: { authorization: `Bearer ${token}` }, secrets: [token] };
}

export function always(credentials: Credentials): Auth {
  return { start: () => ({ credentials: () => credentials }) };
}
