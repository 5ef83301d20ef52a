const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;

/** About three days in all. */
const RETRY_DELAYS_MS: readonly number[] = [
  2 * SECOND,
  10 * SECOND,
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  30 * MINUTE,
  ...[1, 2, 4, 6, 10, 12, 12, 12, 12].map((hours) => hours * HOUR),
];

/** The wait after one more failure, give or take a fifth. Undefined once the retries have run out. */
export function retryDelay(
  earlierFailures: number,
  delays: readonly number[] = RETRY_DELAYS_MS,
): number | undefined {
  const delay = delays[earlierFailures];
  return delay === undefined ? undefined : Math.round(delay * (0.8 + Math.random() * 0.4));
}
