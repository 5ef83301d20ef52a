import type { AnySource } from './source.js';

export interface BuiltInProvider {
  name: string;
  /** Every variable that it reads. The first switches it on. */
  variables: string[];
  /** Imports the provider only now, so that one that is off costs nothing at start-up. */
  load(): Promise<AnySource>;
}

export const builtInProviders: BuiltInProvider[] = [];
