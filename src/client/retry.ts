import { ExponentialBackoff, halfJitterGenerator, type IBackoff } from 'cockatiel';
import type { ApiError } from './api-error.js';
import type { Call } from './call.js';
import type { ClientOptions } from './options.js';

export function maxWaitMs(options: ClientOptions['retry']): number {
  return (options ? options.maxWaitMs : undefined) ?? 60_000;
}

/**
 * What one call may still spend on trying again. Waits that a rate limit asks for have their own allowance.
 * The loop is ours because cockatiel's retry cannot be aborted in the middle of a wait.
 */
export class Retries {
  private attemptsLeft: number;
  private budgetMs: number;
  private patienceMs: number;
  private backoff: IBackoff<unknown>;

  constructor(
    private readonly call: Call,
    options: ClientOptions['retry'],
  ) {
    const { attempts = 8, initialDelayMs = 200, maxDelayMs = 3000, budgetMs } = options || {};
    this.attemptsLeft = options === false || !call.repeatable ? 1 : attempts;
    this.budgetMs = budgetMs ?? Math.max(15_000, call.timeoutMs * 1.5);
    this.patienceMs = maxWaitMs(options);
    this.backoff = new ExponentialBackoff({
      initialDelay: initialDelayMs,
      maxDelay: Math.max(initialDelayMs, maxDelayMs),
      generator: halfJitterGenerator,
    }).next();
  }

  /** A late attempt gets what is left of the budget, but enough to stand a chance. */
  get timeoutMs(): number {
    const { timeoutMs } = this.call;
    return Math.ceil(Math.min(timeoutMs, Math.max(this.budgetMs, timeoutMs / 4)));
  }

  /** How long to wait before the next attempt, or undefined to give up. */
  after(error: ApiError, tookMs: number): number | undefined {
    if (!error.retryable || --this.attemptsLeft === 0) return undefined;
    const asked = error.retryAfterMs ?? 0;
    const waitMs = Math.max(asked, this.backoff.duration);
    this.backoff = this.backoff.next(undefined);
    this.patienceMs -= asked;
    if (error.kind !== 'rate_limited') this.budgetMs -= tookMs + waitMs;
    return this.patienceMs >= 0 && this.budgetMs > 0 ? waitMs : undefined;
  }
}
