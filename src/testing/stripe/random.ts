import { createHash } from 'node:crypto';

/** Numbers from 0 up to 1, the same for the same seed and purpose. */
export function seededRandom(seed: number, purpose: string): () => number {
  let draws = 0;
  return () => createHash('sha256').update(`${seed}/${purpose}/${draws++}`).digest().readUInt32BE() / 2 ** 32;
}
