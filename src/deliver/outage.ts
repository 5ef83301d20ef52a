const FAILURES_TO_OPEN = 5;
const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 15_000;
const LONGEST_ASKED_PAUSE_MS = 60_000;

/**
 * Notices that a destination is down, and spares it the backlog. Deliveries that have already failed keep to
 * their own backoff and serve as probes, along with a few fresh ones after each pause.
 */
export class Outage {
  private failures = 0;
  private pauseMs = 0;
  private pausedUntil = 0;

  get paused(): boolean {
    return performance.now() < this.pausedUntil;
  }

  noteUp(): void {
    this.failures = this.pauseMs = this.pausedUntil = 0;
  }

  /** `askedMs` is the destination's Retry-After. */
  noteDown(askedMs = 0): void {
    if (++this.failures < FAILURES_TO_OPEN || this.paused) return;
    this.pauseMs = Math.min(this.pauseMs * 2 || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    this.pausedUntil = performance.now() + Math.max(this.pauseMs, Math.min(askedMs, LONGEST_ASKED_PAUSE_MS));
  }
}
