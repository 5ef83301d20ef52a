import { type SQL, sql } from 'drizzle-orm';
import type { Queries } from '../db/database.js';
import { deliveries, events, inbox } from '../db/schema/index.js';
import type { Runtime } from '../sources/active-source.js';
import { queueMissed } from './queue-missed.js';
import {
  checkFilter,
  matchingDeliveries,
  matchingEvents,
  matchingInbox,
  type ReplayFilter,
} from './replay-filter.js';

/** Makes unfinished work due now, with a fresh set of retries. Naming a consumer also queues what it never had. */
export function replay(
  runtime: Runtime,
  filter: ReplayFilter,
): Promise<{ deliveries: number; events: number; alreadySucceeded: number }> {
  const { consumer, moveTo, deadOnly, includeSucceeded, dryRun } = filter;
  return runtime.db.transaction(async (tx) => {
    await checkFilter(tx, filter);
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
    await checkFilter(tx, filter);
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

function notYetQueuedFor(consumer: string): SQL {
  return sql`(object_id is not null or not exists (select from ${deliveries} as own
    where own.event_seq = deliveries.event_seq and own.consumer = ${consumer} and own.object_id is null))`;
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
