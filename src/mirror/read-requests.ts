import type { Queries } from '../db/database.js';
import { KEY_COLUMNS } from './row-store.js';
import type { ObjectKey } from './snapshot.js';

export interface ReadRequest extends ObjectKey {
  /** A hint must be read. Doubt about a row need not be, if a newer event clears it first. */
  required: boolean;
  path?: string;
  delayMs: number;
}

/** By then the tied second is over on the provider's clock, so one read outranks the whole burst. */
export const TIE_DELAY_MS = 2000;

const REQUEST = `
  insert into hookmend.reads as waiting (source, type, account, id, required, path, run_at)
  select source, type, account, id, required, path, now() + "delayMs" * interval '1 ms'
  from json_to_recordset($1) as wanted (${KEY_COLUMNS}, required boolean, path text, "delayMs" int)
  on conflict (source, type, account, id) do update set
    required = waiting.required or excluded.required, path = coalesce(excluded.path, waiting.path),
    requests = waiting.requests + 1, run_at = least(waiting.run_at, excluded.run_at)`;

/** At most one request for each object. */
export async function requestReads(tx: Queries, requests: ReadRequest[]): Promise<void> {
  if (requests.length > 0) await tx.query(REQUEST, [JSON.stringify(requests)]);
}
