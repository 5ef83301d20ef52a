import { columnsOf } from '../db/bulk.js';
import type { Queries } from '../db/database.js';
import { messageOf } from '../telemetry/failure.js';
import { retryDelay } from '../work/backoff.js';
import { type EventHead, HEAD_COLUMNS } from './stored-event.js';

export interface InboxEvent extends EventHead {
  failures: number;
}

export const BATCH_EVENTS = 500;
const BATCH_BYTES = 4 * 1024 * 1024;

/** The queue's size swings faster than its statistics, so the planner is not left the choice of a full scan. */
export const QUEUE_PLANS = 'set local enable_seqscan = off; set local enable_bitmapscan = off';

// The rows are deleted at once, in the transaction that does the work: a crash brings them straight back.
const CLAIM = `
  with due as (
    select event_seq, failures from hookmend.inbox
    where source = any($1) and run_at <= now() and not unconfirmed and event_seq between $2 and $3
    order by event_seq limit ${BATCH_EVENTS}
    for update skip locked
  ), sized as (
    select e.*, failures, sum(size) over (order by event_seq) - size as bytes_before from due, lateral (
      select ${HEAD_COLUMNS}, octet_length(body) as size from hookmend.events e where seq = event_seq offset 0) e
  ), batch as (
    select * from sized where bytes_before < ${BATCH_BYTES}
  ), claimed as (
    delete from hookmend.inbox where event_seq = any(array(select seq::bigint from batch))
  )
  table batch`;

export interface SeqRange {
  first: number;
  last: number;
}

export const EVERY_EVENT: SeqRange = { first: 0, last: Number.MAX_SAFE_INTEGER };

export async function claimEvents(tx: Queries, sources: string[], range: SeqRange): Promise<InboxEvent[]> {
  const events = await tx.query<InboxEvent>(CLAIM, [sources, range.first, range.last]);
  return events.sort((one, other) => one.seq - other.seq);
}

const BODIES = `
  select wanted::float8 as seq, (select body from hookmend.events where seq = wanted) from unnest($1::bigint[]) as wanted`;

/** By `seq`. */
export async function loadBodies(tx: Queries, events: EventHead[]): Promise<Map<number, Buffer>> {
  if (events.length === 0) return new Map();
  const rows = await tx.query<{ seq: number; body: Buffer }>(BODIES, columnsOf(events, ['seq']));
  return new Map(rows.map(({ seq, body }) => [seq, body]));
}

/** Puts an event back for a later try or, when its retries have run out, as dead. */
export async function failEvent(
  tx: Queries,
  event: InboxEvent,
  error: unknown,
  unconfirmed = false,
): Promise<void> {
  await tx.query(
    `insert into hookmend.inbox (event_seq, source, run_at, failures, last_error, unconfirmed)
     values ($1, $2, now() + $3 * interval '1 ms', $4, $5, $6)
     on conflict (event_seq) do update
       set run_at = excluded.run_at, failures = excluded.failures, last_error = excluded.last_error`,
    [event.seq, event.source, retryDelay(event.failures), event.failures + 1, messageOf(error), unconfirmed],
  );
}
