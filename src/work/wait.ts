import { setTimeout as delay } from 'node:timers/promises';

const LOOK_EVERY_MS = 50;

/**
 * Waits until no work remains, or the amount has not fallen for `patienceMs`: whoever should do it may be gone.
 * `remaining` may do some of the work itself.
 */
export async function waitForWork(
  remaining: () => Promise<number>,
  patienceMs: number,
  signal?: AbortSignal,
): Promise<void> {
  let least = Number.POSITIVE_INFINITY;
  let fellAt = 0;
  while (!signal?.aborted) {
    const left = await remaining();
    if (left < least) [least, fellAt] = [left, performance.now()];
    if (left === 0 || performance.now() - fellAt > patienceMs) return;
    await delay(LOOK_EVERY_MS + left / 500);
  }
}
