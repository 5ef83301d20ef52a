// Many rows as a few parameters for `unnest`. Postgres reads these at a third of the cost of `json_to_recordset`.

type Scalar = string | number | boolean | undefined;

const NEEDS_ESCAPE = /["\\]/;

/** One array parameter for each of these fields. */
export function columnsOf<Field extends string>(
  rows: Partial<Record<Field, Scalar>>[],
  fields: readonly Field[],
): string[] {
  return fields.map((field) => arrayOf(rows.map((row) => row[field])));
}

/**
 * Three parameters for `substring($1::bytea from start for length)`: all the bytes, then each row's start and
 * length. Inside an array they would be escaped or hex-encoded.
 */
export function packed(values: (Buffer | string)[]): [bytes: Buffer, starts: string, lengths: string] {
  const lengths = values.map((value) => Buffer.byteLength(value));
  const bytes = Buffer.allocUnsafe(lengths.reduce((sum, length) => sum + length, 0));
  let end = 0;
  const starts = values.map((value) => {
    const start = end;
    end += typeof value === 'string' ? bytes.write(value, start) : value.copy(bytes, start);
    return start + 1;
  });
  return [bytes, arrayOf(starts), arrayOf(lengths)];
}

// The driver would do this too, but runs two replacements on every element.
function arrayOf(values: Scalar[]): string {
  return `{${values.map(element).join(',')}}`;
}

function element(value: Scalar): string {
  if (typeof value !== 'string') return String(value ?? 'null');
  return `"${NEEDS_ESCAPE.test(value) ? value.replace(/["\\]/g, '\\$&') : value}"`;
}
