import type { Schema } from './client.js';

const ISSUES_SHOWN = 3;

/** The schema's output, or where and how the value departs from it. `at` is the value's own path. */
export function applySchema(
  schema: Schema<unknown> | undefined,
  value: unknown,
  at: PropertyKey[] = [],
): { data?: unknown; mismatch?: string } {
  if (!schema) return { data: value };
  const { data, error } = schema.safeParse(value);
  if (!error) return { data };
  const issues = error.issues
    .slice(0, ISSUES_SHOWN)
    .map(({ path, message }) => `${[...at, ...path].map(String).join('.') || 'the top'}: ${message}`);
  return { mismatch: `unexpected shape at ${issues.join('; ')}` };
}
