const LONGEST_MESSAGE = 2000;

/** An error's message, fit for a text column. */
export function messageOf(error: unknown): string {
  const cause = rootOf(error);
  const message = cause instanceof Error ? cause.message || codeOf(cause) || cause.name : String(cause);
  return message.slice(0, LONGEST_MESSAGE).replaceAll('\0', '\uFFFD').toWellFormed();
}

export function codeOf(error: unknown): string | undefined {
  const code = (rootOf(error) as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** Log fields for an error. Never the error itself: its other properties can hold payloads or secrets. */
export function failure(error: unknown): { error: string; code: string | undefined } {
  return { error: messageOf(error), code: codeOf(error) };
}

/** Drizzle wraps a database error in one whose message lists the query's parameters. */
function rootOf(error: unknown): unknown {
  return error instanceof Error && 'params' in error && error.cause ? error.cause : error;
}
