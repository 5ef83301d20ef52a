import { setTimeout as sleep } from 'node:timers/promises';
import { expect, type TestContext } from 'vitest';
import { seededRandom } from '../../src/testing/stripe/random.js';
import { audit } from '../faults/support/audit.js';
import type { Site } from '../faults/support/site.js';
import { seed } from './seed.js';

/** Seeded whole numbers below a bound, and pauses that put a fault at an arbitrary moment. */
export function dice({ task }: TestContext) {
  const random = seededRandom(seed, task.name);
  const below = (bound: number) => Math.floor(random() * bound);
  return { below, pause: (mostMs: number) => sleep(below(mostMs)) };
}

/** Lets the backlog drain, and reports the counts whether or not it did. */
export async function count({ task }: TestContext, site: Site, eventIds: string[], drainMs?: number) {
  try {
    await site.drained(drainMs);
  } finally {
    task.meta.counts = await audit(site, eventIds);
  }
  expect(eventIds.length).toBeGreaterThan(0);
  expect(task.meta.counts).toMatchObject({ lost: 0, doubled: 0 });
}
