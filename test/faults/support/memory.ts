import { expect, type TestContext } from 'vitest';
import { type Replica, statusOf } from './site.js';

export const MB = 1024 * 1024;

/** The environment of a process that dies when its heap passes this size. */
export function heapCap(megabytes: number) {
  return { NODE_OPTIONS: `--max-old-space-size=${megabytes}` };
}

/** Buffers lie outside the heap and its cap, so the most that the whole process has held is checked too. */
export async function expectPeakBelow(megabytes: number, replica: Replica, { annotate }: TestContext) {
  expect(await statusOf(replica, '/health/live')).toBe(200);
  replica.child.kill('SIGUSR2');
  const [line, peak] = await replica.waitFor(/peak RSS (\d+) MB/);
  await annotate(line);
  expect(Number(peak)).toBeLessThan(megabytes);
}
