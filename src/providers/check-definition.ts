import type { SourceDefinition } from './definition.js';

export function checkDefinition(definition: SourceDefinition): void {
  if (!/^[a-z0-9][a-z0-9_-]{0,62}$/.test(definition.name)) {
    throw new Error('A source name takes lower-case letters, digits, "-" and "_", up to 63 of them.');
  }
}
