import { valueAt } from '../json/path.js';

/** The array at a path of a provider's answer. Its absence is an error: it must never pass for an empty list. */
export function listAt(answer: unknown, path: string): unknown[] {
  const list = valueAt(answer, path);
  if (!Array.isArray(list)) throw new Error(`The provider's answer has no list at "${path}".`);
  return list;
}
