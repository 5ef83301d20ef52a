import { and, eq, gte, like, lt, type SQL, sql } from 'drizzle-orm';
import type { Queries } from '../db/database.js';
import { consumers, deliveries, events, inbox } from '../db/schema/index.js';
import { loadSubscriptions } from '../mirror/outbox.js';
import type { Runtime } from '../sources/active-source.js';
import { toLike } from '../work/pattern.js';

export interface ReplayFilter {
  eventId?: string;
  source?: string;
  /** An event type, or an object type for `onChange` work. Takes `*`. */
  type?: string;
  consumer?: string;
  deadOnly?: boolean;
  since?: Date;
  until?: Date;
  includeSucceeded?: boolean;
  /** Hands `consumer`'s unfinished work to this one, after a rename. */
  moveTo?: string;
  dryRun?: boolean;
}

export class ReplayError extends Error {}

/** Makes unfinished work due now, with a fresh set of retries. Naming a consumer also queues what it never had. */
export function replay(
  runtime: Runtime,
  filter: ReplayFilter,
): Promise<{ deliveries: number; events: number; alreadySucceeded: number }> {
  const { consumer, moveTo, deadOnly, includeSucceeded, dryRun } = filter;
  return runtime.db.transaction(async (tx) => {
    await check(tx, filter);
    const unfinished = deadOnly ? sql`state = 'dead'` : sql`(state <> 'done' and not claimed)`;
    const wanted = sql`(${unfinished} or ${Boolean(includeSucceeded && !deadOnly)} and state = 'done')`;
    const where = sql`${wanted} and ${matchingDeliveries(filter)} and ${moveTo ? notYetQueuedFor(moveTo) : true}`;
    const restart = sql`update ${deliveries} set state = 'pending', run_at = now(), failures = 0, crashes = 0,
      consumer = coalesce(${moveTo ?? null}, consumer)`;
    const skipped = sql`state = 'done' and ${!includeSucceeded && !deadOnly} and ${matchingDeliveries(filter)}`;

    const alreadySucceeded = await count(tx, deliveries, skipped);
    const restarted = dryRun ? await count(tx, deliveries, where) : await affect(tx, restart, where);
    const queued = consumer && !moveTo && !deadOnly ? await queueMissed(tx, consumer, filter) : 0;
    const stuck = sql`(run_at is null or ${!deadOnly} and failures > 0) and ${matchingInbox(filter)}`;
    const retry = sql`update ${inbox} set run_at = now(), failures = 0`;
    const retried = dryRun ? await count(tx, inbox, stuck) : await affect(tx, retry, stuck);
    return { deliveries: restarted + queued, events: retried, alreadySucceeded };
  });
}

/** Gives up on dead work. For a consumer that no replica runs, also on its waiting work and its subscription. */
export function discard(
  runtime: Runtime,
  filter: ReplayFilter,
): Promise<{ deliveries: number; events: number }> {
  const { consumer, dryRun } = filter;
  return runtime.db.transaction(async (tx) => {
    await check(tx, filter);
    const absent = consumer !== undefined && !filter.deadOnly && (await isAbsent(tx, consumer));
    const where = sql`(state = 'dead' or ${absent} and state = 'pending') and ${matchingDeliveries(filter)}`;
    const dead = sql`run_at is null and ${matchingInbox(filter)}`;
    if (dryRun)
      return { deliveries: await count(tx, deliveries, where), events: await count(tx, inbox, dead) };

    if (absent && !matchingEvents(filter))
      await tx.query('delete from hookmend.subscriptions where consumer = $1', [consumer]);
    await tx.orm.execute(
      sql`update ${events} set ignored = true where seq in (select event_seq from ${inbox} where ${dead})`,
    );
    return {
      deliveries: await affect(tx, sql`update ${deliveries} set state = 'discarded', claimed = false`, where),
      events: await affect(tx, sql`delete from ${inbox}`, dead),
    };
  });
}

async function check(tx: Queries, filter: ReplayFilter): Promise<void> {
  const { eventId, consumer, moveTo, deadOnly } = filter;
  if (!matchingEvents(filter) && !consumer && !deadOnly) {
    throw new ReplayError(
      'Name an event, or give a filter: dead ones, a handler, a source, a type or a time range.',
    );
  }
  if (moveTo && !consumer) throw new ReplayError('To move work, name the handler that has it now.');
  const known = (await tx.orm.select({ name: consumers.name }).from(consumers)).map(({ name }) => name);
  if ([consumer, moveTo].some((name) => name !== undefined && !known.includes(name))) {
    throw new ReplayError(`No handler or destination has that name. Known: ${known.join(', ') || 'none'}.`);
  }
  if (eventId === undefined) return;
  const found = await tx.orm.select({ prunedAt: events.prunedAt }).from(events).where(matchingEvents(filter));
  if (found.length === 0) throw new ReplayError('No stored event has that ID and fits the filter.');
  if (found.every(({ prunedAt }) => prunedAt))
    throw new ReplayError("That event's payload was pruned or erased.");
}

/** Undefined if the filter says nothing of events. */
function matchingEvents({ eventId, source, type, since, until }: ReplayFilter): SQL | undefined {
  return and(
    eventId === undefined ? undefined : eq(events.eventId, eventId),
    source === undefined ? undefined : eq(events.source, source),
    type === undefined ? undefined : like(events.type, toLike(type)),
    since && gte(events.receivedAt, since),
    until && lt(events.receivedAt, until),
  );
}

function eventsWhere(filter: ReplayFilter): SQL {
  return sql`from ${events} where pruned_at is null and not ignored and ${matchingEvents(filter) ?? true}`;
}

function matchingDeliveries(filter: ReplayFilter): SQL {
  const { eventId, consumer, source, type, since, until } = filter;
  const ofConsumer = consumer === undefined ? true : eq(deliveries.consumer, consumer);
  if (eventId !== undefined) {
    // Spelt as two cases, each with an index of its own.
    const ofEvent = sql`event_seq = any(array(select seq ${eventsWhere(filter)}))`;
    return sql`${ofConsumer} and (object_id is null and ${ofEvent} or object_id is not null and ${ofEvent})`;
  }
  const asChange = and(
    sql`object_id is not null`,
    source === undefined ? undefined : eq(deliveries.source, source),
    type === undefined ? undefined : like(deliveries.objectType, toLike(type)),
    since && gte(deliveries.createdAt, since),
    until && lt(deliveries.createdAt, until),
  );
  // Work whose payload was erased cannot run, but must still be within reach of `discard`.
  const usable = sql`(pruned_at is null or ${deliveries.state} <> 'done')`;
  const asEvent = sql`exists (select from ${events} where seq = event_seq and ${usable} and ${matchingEvents(filter) ?? true})`;
  return sql`${ofConsumer} and (${asChange} or ${asEvent})`;
}

function matchingInbox(filter: ReplayFilter): SQL {
  return sql`${filter.consumer === undefined} and exists (select ${eventsWhere(filter)} and seq = event_seq)`;
}

function notYetQueuedFor(consumer: string): SQL {
  return sql`(object_id is not null or not exists (select from ${deliveries} as own
    where own.event_seq = deliveries.event_seq and own.consumer = ${consumer} and own.object_id is null))`;
}

/** What came before a consumer was added: for `on`, the matching events; for `onChange`, the objects they were about. */
async function queueMissed(tx: Queries, consumer: string, filter: ReplayFilter): Promise<number> {
  // Without a filter on events, this would hand a handler the whole history by accident.
  if (!matchingEvents(filter)) return 0;
  let queued = 0;
  for (const subscription of await loadSubscriptions(tx)) {
    if (subscription.consumer !== consumer) continue;
    const { on, sources, types } = subscription.filter;
    const fits = (column: string, patterns: string[]): SQL =>
      sql`${sql.raw(column)} like any(${sql.param(patterns.map(toLike))})`;
    const missed =
      on === 'event'
        ? sql`select source, seq as event_seq, null, null, null ${eventsWhere(filter)}
            and ${fits('source', sources)} and ${fits('type', types)}
            and not exists (select from ${inbox} where event_seq = seq)
            and not exists (select from ${deliveries} d where d.event_seq = seq and consumer = ${consumer} and d.object_id is null)`
        : sql`select source, null::bigint, type, account, id from hookmend.objects o
            where ${fits('source', sources)} and ${fits('type', types)} and ${matchingObjects(filter)}
            and not exists (select from ${deliveries} d where consumer = ${consumer}
              and (d.source, d.object_type, d.account, d.object_id) = (o.source, o.type, o.account, o.id))`;
    const insert = sql`insert into ${deliveries} (consumer, source, event_seq, object_type, account, object_id)
      select ${consumer}, * from (${missed}) as missed on conflict do nothing`;
    queued +=
      (await tx.orm.execute(filter.dryRun ? sql`select from (${missed}) as missed` : insert)).rowCount ?? 0;
  }
  return queued;
}

function matchingObjects({ eventId, source, type, since, until }: ReplayFilter): SQL | undefined {
  return and(
    eventId === undefined
      ? undefined
      : sql`id in (select object_id from ${events} where event_id = ${eventId})`,
    source === undefined ? undefined : sql`source = ${source}`,
    type === undefined ? undefined : sql`type like ${toLike(type)}`,
    since && sql`updated_at >= ${since}`,
    until && sql`updated_at < ${until}`,
  );
}

async function isAbsent(tx: Queries, consumer: string): Promise<boolean> {
  const absent = "select from hookmend.consumers where name = $1 and seen_at < now() - interval '30 seconds'";
  return (await tx.query(absent, [consumer])).length > 0;
}

async function count(tx: Queries, table: typeof deliveries | typeof inbox, where: SQL): Promise<number> {
  return tx.orm.$count(table, where);
}

async function affect(tx: Queries, statement: SQL, where: SQL): Promise<number> {
  return (await tx.orm.execute(sql`${statement} where ${where}`)).rowCount ?? 0;
}
