import type { Difference } from '../../db/schema/index.js';
import { parseJson } from '../../json/exact.js';
import type { Change } from './shapes/objects.js';

export function changesOf(differences: Difference[]): Change[] {
  return differences.map(({ path, mirror, provider }) => ({ path, before: mirror, after: provider }));
}

/** From a repair's `differences`, selected as text so that long numbers stay exact. */
export function storedChanges(differences: string): Change[] {
  return changesOf(parseJson(differences) as Difference[]);
}
