import { DURABLE_COMMIT, type Queries } from '../db/database.js';
import type { Origin } from '../db/schema/index.js';

export interface NewEvent {
  source: string;
  eventId: string;
  type: string;
  origin: Origin;
  account: string;
  body: Buffer;
  objectType?: string;
  objectId?: string;
  customer?: string;
  occurredAt?: number;
  mode?: 'live' | 'test';
  apiVersion?: string;
  trace?: string;
  unconfirmed?: boolean;
}

// The bodies travel as one binary parameter: in an array they would be hex-encoded, at twice the size.
// Numbers are drawn in order of arrival, and rows go in by key, so that overlapping batches cannot deadlock.
const STORE = `
  with incoming as materialized (
    select nextval('hookmend.events_seq_seq') as seq, * from json_to_recordset($1) as event (
      "index" int, source text, "eventId" text, type text, origin text, account text, "objectType" text,
      "objectId" text, customer text, "occurredAt" float8, mode text, "apiVersion" text, trace text,
      unconfirmed boolean, start int, length int)
  ), stored as (
    insert into hookmend.events (seq, source, event_id, type, origin, account, object_type, object_id,
      customer, occurred_at, mode, api_version, trace, body)
    select seq, source, "eventId", type, origin, account, "objectType", "objectId",
      customer, "occurredAt", mode, "apiVersion", trace, substring($2::bytea from start for length)
    from (select * from incoming order by "eventId" collate "C", source collate "C") as sorted
    on conflict do nothing
    returning seq
  ), fresh as (
    select seq, source, "index", unconfirmed from incoming join stored using (seq)
  ), queued as (
    insert into hookmend.inbox (event_seq, source, unconfirmed) select seq, source, unconfirmed is true from fresh
  )
  select (select json_agg("index") from fresh) as fresh, ${DURABLE_COMMIT}`;

/** Stores and queues, in one statement, the events that are not yet stored. Says of each whether it was new. */
export async function storeEvents(db: Queries, events: NewEvent[]): Promise<boolean[]> {
  let start = 1;
  const rows = events.map((event, index) => {
    const row = { ...event, body: undefined, index, start, length: event.body.length };
    start += row.length;
    return row;
  });
  const bodies = Buffer.concat(events.map((event) => event.body));
  const [result] = await db.query<{ fresh: number[] | null }>(STORE, [JSON.stringify(rows), bodies]);
  const fresh = new Set(result?.fresh);
  return events.map((_event, index) => fresh.has(index));
}
