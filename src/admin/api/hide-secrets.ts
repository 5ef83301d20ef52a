import { isObject } from '../../json/exact.js';

const HIDDEN = '[hidden]';
const SECRET_NAME =
  /(secrets?|passw(or)?d)$|^(authorization|cookie|token)$|(api|private|secret|access|signing)[_-]?key$|(access|refresh|auth|id|session|bearer|api)[_-]?token$/i;
/** Stripe's keys, endpoint secrets and client secrets, which also turn up inside URLs and error messages. */
const SECRET_TEXT = /(\b[sr]k_(?:live|test)_|\bwhsec_|_secret_(?=[a-zA-Z0-9]{16}))[\w+/=%-]+/g;

/** A copy without credentials, for a screen that others may see. */
export function hideSecrets(value: unknown, isSecret = false): unknown {
  if (typeof value === 'string') return isSecret ? HIDDEN : value.replace(SECRET_TEXT, `$1${HIDDEN}`);
  if (Array.isArray(value)) return value.map((item) => hideSecrets(item, isSecret));
  if (!isObject(value) || value instanceof Date) return value;
  // A change names its field in `path`, and holds the values beside it.
  const changesSecret = typeof value.path === 'string' && value.path.split('.').some(isSecretName);
  return Object.fromEntries(
    Object.entries(value).map(([name, field]) => [
      name,
      hideSecrets(field, isSecret || isSecretName(name) || (changesSecret && name !== 'path')),
    ]),
  );
}

function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}
