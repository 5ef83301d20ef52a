/** A `*` pattern, for SQL's `like`. */
export function toLike(pattern: string): string {
  return pattern.replace(/[\\%_]/g, '\\$&').replaceAll('*', '%');
}
