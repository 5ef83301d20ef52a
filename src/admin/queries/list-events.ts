import { desc, inArray, sql } from 'drizzle-orm';
import type { Database, Queries } from '../../db/database.js';
import { events } from '../../db/schema/index.js';
import { EVERY_EVENT, type SeqRange } from '../../mirror/inbox-store.js';
import { type Candidates, candidatesFor, rangeOfPeriod } from './event-candidates.js';
import { type EventFilter, passes } from './event-filter.js';
import { stateOfEvent } from './event-state.js';
import { type Page, type PageRequest, pageOf } from './page.js';
import type { EventSummary } from './shapes/events.js';

export const summaryColumns = {
  source: events.source,
  id: events.eventId,
  type: events.type,
  origin: events.origin,
  receivedAt: events.receivedAt,
  account: events.account,
  objectType: events.objectType,
  objectId: events.objectId,
  customer: events.customer,
  prunedAt: events.prunedAt,
};

/** A page is cut short once the search has passed both of these. */
const PATIENCE = { candidates: 500, ms: 80 };

/** The events that pass, newest first. A page may be short, even empty, while `next` says to go on. */
export function listEvents(
  db: Database,
  filter: EventFilter,
  request: PageRequest<number>,
): Promise<Page<EventSummary, number>> {
  return db.transaction(async (tx) => {
    const { items, next } = await findEvents(tx, filter, request);
    const summaries = await tx.orm
      .select({ ...summaryColumns, state: stateOfEvent(filter.consumer) })
      .from(events)
      .where(inArray(events.seq, items))
      .orderBy(desc(events.seq));
    return { items: summaries, next };
  }, 'set local enable_seqscan = off; set local max_parallel_workers_per_gather = 0');
}

/** As many events as `limit`, however many pages that takes. */
export async function collectEvents(
  db: Database,
  filter: EventFilter,
  limit: number,
): Promise<Page<EventSummary, number>> {
  const items: EventSummary[] = [];
  let next: number | undefined;
  do {
    const page = await listEvents(db, filter, { limit: Math.min(limit - items.length, 1000), after: next });
    items.push(...page.items);
    next = page.next;
  } while (next !== undefined && items.length < limit);
  return { items, next };
}

/**
 * No index serves a combination of filters, and each further one would slow receiving. So the filters' own
 * indexes take turns to name the next candidates: the search then costs what the sparsest of them makes it.
 */
async function findEvents(
  tx: Queries,
  filter: EventFilter,
  { limit, after = EVERY_EVENT.last }: PageRequest<number>,
): Promise<Page<number, number>> {
  const startedAt = performance.now();
  const period = filter.since || filter.until ? await rangeOfPeriod(tx, filter) : EVERY_EVENT;
  if (!period) return { items: [] };
  const range = { first: period.first, last: Math.min(period.last, after - 1) };
  const lists = await candidatesFor(tx, filter);
  const found: number[] = [];

  for (let wanted = 200, examined = 0; ; wanted *= 4) {
    for (const list of lists) {
      const count = Math.min(wanted, list.most);
      const batch = await examine(tx, filter, list, { range, count, needed: limit + 1 - found.length });
      found.push(...batch.passed);
      if (found.length > limit || batch.size < count) return pageOf(found, limit, (seq) => seq);
      range.last = batch.oldest - 1;
      examined += batch.size;
      if (examined > PATIENCE.candidates && performance.now() - startedAt > PATIENCE.ms) {
        return { items: found, next: batch.oldest };
      }
    }
  }
}

type Batch = { size: number; oldest: number; passed: number[] };

async function examine(
  tx: Queries,
  filter: EventFilter,
  list: Candidates,
  { range, count, needed }: { range: SeqRange; count: number; needed: number },
): Promise<Batch> {
  const { rows } = await tx.orm.execute<Batch>(sql`
    with candidates as materialized (${list.newest(range, count)})
    select count(*)::int as size, min(seq)::float8 as oldest, array(
      select candidate.seq::float8 from (select seq from candidates order by seq desc offset 0) candidate,
        lateral (select from hookmend.events where seq = candidate.seq and ${passes(filter)} offset 0) passed
      order by candidate.seq desc limit ${needed}) as passed
    from candidates`);
  return rows[0] as Batch;
}
