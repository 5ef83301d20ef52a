import { httpDate, retryAfterMs } from './retry-after.js';

export interface Allowance {
  limit: number | undefined;
  remaining: number;
  resetMs: number;
}

const PREFIXES = ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'];
/** Both drafts of the standard's single header: `remaining=5, reset=30` and `"default";r=5;t=30`. */
const COMBINED = {
  limit: /\blimit=(\d+)/,
  remaining: /\b(?:remaining|r)=(\d+)/,
  reset: /\b(?:reset|t)=(\d+)/,
};
/** A reset is a delay in seconds, or a Unix time in seconds or milliseconds. Its size tells which. */
const UNIX_SECONDS_FROM = 1e9;
const UNIX_MS_FROM = 1e12;

/** What is left of the provider's rate limit, where its headers say. */
export function allowanceOf(headers: Headers): Allowance | undefined {
  const remaining = figure(headers, 'remaining');
  const reset = figure(headers, 'reset');
  if (remaining === undefined || reset === undefined) return undefined;
  const resetAt = reset < UNIX_MS_FROM ? reset * 1000 : reset;
  const resetMs = reset < UNIX_SECONDS_FROM ? reset * 1000 : Math.max(0, resetAt - providerNow(headers));
  return { limit: figure(headers, 'limit'), remaining, resetMs };
}

/** How long a refusal asks the caller to wait. */
export function requestedWaitMs(headers: Headers): number | undefined {
  const allowance = allowanceOf(headers);
  const untilReset = allowance?.remaining === 0 ? allowance.resetMs : undefined;
  return retryAfterMs(headers.get('retry-after'), providerNow(headers)) ?? untilReset;
}

/** The provider's times are on its own clock. */
function providerNow(headers: Headers): number {
  return httpDate(headers.get('date')) ?? Date.now();
}

function figure(headers: Headers, name: keyof typeof COMBINED): number | undefined {
  const separate = PREFIXES.map((prefix) => headers.get(prefix + name)).find((value) => value !== null);
  const text = separate ?? COMBINED[name].exec(headers.get('ratelimit') ?? '')?.[1];
  return text !== undefined && /^\d+(\.\d+)?$/.test(text) ? Number(text) : undefined;
}
