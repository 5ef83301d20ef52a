import { type SQL, sql } from 'drizzle-orm';
import type { Queries } from '../../db/database.js';
import { limits } from '../../limits.js';
import type { SeqRange } from '../../mirror/inbox-store.js';
import { matchesPattern } from '../../providers/type-pattern.js';
import { type EventFilter, isInPeriod } from './event-filter.js';
import type { EventState } from './state-names.js';
import { storedTypes } from './types.js';

/** One index's way to name, newest first, every event that may pass a filter. */
export interface Candidates {
  /** The most that are cheap to ask for at once. */
  most: number;
  newest(range: SeqRange, count: number): SQL;
}

const MOST_CANDIDATES = 3200;
const MOST_INDEX_ENTRIES = 30_000;

const events = (where: SQL): SQL => sql`select seq from hookmend.events where ${where}`;
const inbox = (where: SQL): SQL => sql`select event_seq as seq from hookmend.inbox where ${where}`;
const deliveries = (where: SQL): SQL => sql`select event_seq as seq from hookmend.deliveries where ${where}`;

/** A list for each part of the filter that an index can answer. */
export async function candidatesFor(db: Queries, filter: EventFilter): Promise<Candidates[]> {
  const { search, state, origin, consumer, source, type } = filter;
  const toConsumer = consumer ? sql`consumer = ${consumer}` : sql`true`;
  const lists = [
    search &&
      merged(['event_id', 'object_id', 'customer'].map((id) => events(sql`${sql.raw(id)} = ${search}`))),
    state && state !== 'done' && merged(holdersOf(state, toConsumer)),
    origin && origin !== 'webhook' && merged([events(sql`origin <> 'webhook' and origin = ${origin}`)]),
    (source || type) && (await ofTypes(db, filter)),
    consumer &&
      merged([
        deliveries(sql`object_id is null and ${toConsumer}`),
        deliveries(sql`object_id is not null and ${toConsumer}`),
      ]),
  ].filter((list) => typeof list === 'object');
  return lists.length > 0 ? lists : [merged([events(sql`true`)])];
}

/**
 * The range in which the filter's period lies, or undefined if it holds no event. Numbers follow time except
 * among requests that are stored together, so it is enough to look one request's worth into either end.
 */
export async function rangeOfPeriod(db: Queries, filter: EventFilter): Promise<SeqRange | undefined> {
  const end = (direction: SQL): SQL =>
    sql`(${events(isInPeriod(filter) ?? sql`true`)} order by received_at ${direction} limit ${limits.eventsPerRequest + 1})`;
  const { rows } = await db.orm.execute<{ first: number; last: number }>(sql`
    select min(seq)::float8 as first, max(seq)::float8 as last
    from (${end(sql`asc`)} union all ${end(sql`desc`)}) ends having count(*) > 0`);
  return rows[0];
}

function holdersOf(state: Exclude<EventState, 'done'>, toConsumer: SQL): SQL[] {
  const claimed = deliveries(sql`state = 'pending' and claimed and ${toConsumer}`);
  const waiting = sql`state = 'pending' and not claimed and ${toConsumer}`;
  switch (state) {
    case 'pending':
      return [inbox(sql`failures = 0`), deliveries(sql`${waiting} and failures = 0`), claimed];
    case 'retrying':
      return [inbox(sql`failures > 0`), deliveries(sql`${waiting} and attempts > 0`), claimed];
    case 'dead':
      return [inbox(sql`run_at is null`), deliveries(sql`state = 'dead' and ${toConsumer}`)];
    case 'discarded':
      return [deliveries(sql`state = 'discarded' and ${toConsumer}`)];
    case 'ignored':
      return [events(sql`ignored`)];
  }
}

function merged(selections: SQL[]): Candidates {
  return {
    most: MOST_CANDIDATES,
    newest: (range, count) => {
      const heads = selections.map((selection) => sql`(${newestOf(selection, range, count)})`);
      return newestOf(sql.join(heads, sql` union all `), range, count);
    },
  };
}

/** `events_by_type` is in order within each type only, so the newest of every type are merged. */
async function ofTypes(db: Queries, filter: EventFilter): Promise<Candidates> {
  const wanted = (await storedTypes(db, 'events')).filter(
    ({ source, type }) => source === (filter.source ?? source) && matchesPattern(filter.type ?? '*', type),
  );
  // Said as a range, since with equalities the planner may walk the primary key in the hope of an early match.
  const newestOfType = ({ first, last }: SeqRange, count: number): SQL => sql`
    select seq from hookmend.events
    where source = wanted.source and type >= wanted.type and type <= wanted.type and seq between ${first} and ${last}
      and (type, seq) <= (wanted.type, ${last}) and (type, seq) >= (wanted.type, ${first})
    order by type desc, seq desc limit ${count}`;
  return {
    most: Math.min(MOST_CANDIDATES, Math.ceil(MOST_INDEX_ENTRIES / wanted.length)),
    newest: (range, count) => sql`
      select seq from json_to_recordset(${JSON.stringify(wanted)}) as wanted (source text, type text),
        lateral (${newestOfType(range, count)}) head
      order by seq desc limit ${count}`,
  };
}

function newestOf(selection: SQL, { first, last }: SeqRange, count: number): SQL {
  return sql`select distinct seq from (${selection}) selection
    where seq between ${first} and ${last} order by seq desc limit ${count}`;
}
