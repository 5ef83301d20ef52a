import { PagingError } from './paging.js';

/** Where a list stands between two pages. */
export interface Progress {
  /** Of the coming page. Undefined before the first. */
  position: string | undefined;
  seen: number;
}

/** Base64, so that any cursor survives a text column. */
export function writeCheckpoint(position: string, seen: number): string {
  return Buffer.from(JSON.stringify([position, seen])).toString('base64url');
}

export function readCheckpoint(checkpoint: string | undefined): Progress {
  if (checkpoint === undefined) return { position: undefined, seen: 0 };
  const [position, seen] = fieldsOf(checkpoint);
  if (typeof position === 'string' && typeof seen === 'number' && Number.isSafeInteger(seen) && seen >= 0) {
    return { position, seen };
  }
  throw badCheckpoint();
}

export function badCheckpoint(): PagingError {
  return new PagingError(
    'bad_checkpoint',
    '`resumeFrom` is no checkpoint of this list. Start it from the top.',
  );
}

function fieldsOf(checkpoint: string): unknown[] {
  try {
    const fields: unknown = JSON.parse(Buffer.from(checkpoint, 'base64url').toString());
    return Array.isArray(fields) ? fields : [];
  } catch {
    return [];
  }
}
