import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished, vi } from 'vitest';
import { seededRandom } from '../../../src/testing/stripe/random.js';
import type { Site } from './site.js';

const MOST_EVENTS = 50_000;
const PAUSE_MS = 25;

/**
 * Sends webhooks as a provider does: each until it gets a 200, and never after. A tenth go out twice at once,
 * and the handler throws on another tenth. `replicas` is read anew for each request.
 */
export function startLoad(site: Site, replicas: { url: string }[], { senders = 4, seed = 1 } = {}) {
  const random = seededRandom(seed, 'load');
  const acknowledged: string[] = [];
  const statuses = new Set<number>();
  let slowestMs = 0;
  let state: 'sending' | 'finishing' | 'abandoned' = 'sending';

  async function send(event: Parameters<Site['send']>[1]) {
    const startedAt = performance.now();
    const status = await site.send(
      replicas[Math.floor(random() * replicas.length)] as { url: string },
      event,
    );
    slowestMs = Math.max(slowestMs, performance.now() - startedAt);
    statuses.add(status);
    return status;
  }

  async function sender() {
    while (state === 'sending' && acknowledged.length < MOST_EVENTS) {
      const event = site.newEvent(random() < 0.1 ? { trouble: 'throws' } : {});
      const copies = random() < 0.1 ? [event, event] : [event];
      while (!(await Promise.all(copies.map(send))).includes(200)) {
        if (state !== 'sending' && state !== 'finishing') return;
        await sleep(50);
      }
      acknowledged.push(event.id);
      await sleep(PAUSE_MS);
    }
  }
  const running = Promise.all(Array.from({ length: senders }, sender));
  onTestFinished(() => {
    state = 'abandoned';
  });

  return {
    statuses,
    /** Waits for this many more acknowledgements. */
    async advance(count: number) {
      const goal = acknowledged.length + count;
      await vi.waitUntil(() => acknowledged.length >= goal, { timeout: 40_000, interval: 5 });
    },
    async finish() {
      state = 'finishing';
      await running;
      return { acknowledged, slowestMs, statuses: [...statuses].sort() };
    },
  };
}
