/** The value at a dotted path such as `meta.next` or `items.0.id`; the empty path is the value itself. */
export function valueAt(root: unknown, path: string): unknown {
  let value = root;
  for (const key of path ? path.split('.') : []) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, key)) return undefined;
    value = (value as Record<string, unknown>)[key];
  }
  return value;
}

/** The string or number at a path as text, exact for 64-bit integers. Undefined if absent or empty. */
export function textAt(root: unknown, path: string): string | undefined {
  const value = valueAt(root, path);
  const isScalar = typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';
  return isScalar && value !== '' ? String(value) : undefined;
}
