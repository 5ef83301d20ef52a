import { createHash } from 'node:crypto';
import { isObject, stringifyJson } from '../json/exact.js';

/** An ID for an event that has none: a hash of its content, whatever the order of its keys. */
export function contentKey(content: unknown): string {
  return createHash('sha256')
    .update(stringifyJson(sorted(content)))
    .digest('hex')
    .slice(0, 32);
}

function sorted(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(sorted);
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((key) => [key, sorted(value[key])]),
  );
}
