const HTTP_DATE = /^[A-Z][a-z]{2,8},? .*\d\d:\d\d:\d\d (GMT|UTC|[+-]\d{4}|\d{4})$/;

/** The wait that a `Retry-After` header asks for, in seconds or as a date. Undefined if it is neither. */
export function retryAfterMs(
  header: string | null | undefined,
  now: number = Date.now(),
): number | undefined {
  const text = header?.trim() ?? '';
  if (/^\d+(\.\d+)?$/.test(text)) return Math.min(Math.ceil(Number(text) * 1000), Number.MAX_SAFE_INTEGER);
  const date = httpDate(text);
  return date === undefined ? undefined : Math.max(0, date - now);
}

/** Unix milliseconds. `Date.parse` alone finds a date in nearly anything, `-5` included. */
export function httpDate(text: string | null): number | undefined {
  if (!text || text.length > 40 || !HTTP_DATE.test(text)) return undefined;
  // The asctime form ends in the year and names no zone, but means GMT.
  const date = Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text);
  return Number.isNaN(date) ? undefined : date;
}
