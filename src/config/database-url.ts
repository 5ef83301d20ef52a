const SCHEME = /^postgres(?:ql)?:\/\//i;
/** What follows the credentials: `host:port/database?name=value`, each part optional. */
const ADDRESS = /^(?:[\p{L}\p{N}_.%-]*|\[[\da-f:.]+\])(?::\d+)?(?:\/[^@?#]*)?(?:\?(?:\w+=[^#]*)?)?$/iu;

/**
 * The URL with its user and password percent-encoded, whether or not they were typed so.
 * Undefined if it is not a Postgres URL.
 */
export function normaliseDatabaseUrl(text: string): string | undefined {
  if (!SCHEME.test(text)) return undefined;
  const parts = text.replace(SCHEME, '').split('@');
  // An `@` may also be in the password or the query. The credentials end where an address begins.
  const start = parts.findIndex((_, index) => ADDRESS.test(parts.slice(index).join('@')));
  if (start === -1) return undefined;
  const address = parts.slice(start).join('@').replaceAll(' ', '%20');
  if (!URL.canParse(`postgres://${address}`)) return undefined;
  if (start === 0) return `postgres://${address}`;
  const [user = '', ...password] = parts.slice(0, start).join('@').split(':');
  const credentials = password.length > 0 ? [user, password.join(':')] : [user];
  return `postgres://${credentials.map(encodeOnce).join(':')}@${address}`;
}

function encodeOnce(text: string): string {
  try {
    return encodeURIComponent(decodeURIComponent(text));
  } catch {
    // A `%` that starts no escape shows that the text was typed as it is.
    return encodeURIComponent(text.toWellFormed());
  }
}
