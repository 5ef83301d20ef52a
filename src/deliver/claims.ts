import type { Queries } from '../db/database.js';
import { type Prepared, prepared } from '../db/prepared.js';
import type { attempts, deliveryStates } from '../db/schema/index.js';
import { EVENT_COLUMNS } from '../mirror/stored-event.js';
import type { Delivery } from './consumer.js';

/**
 * A running handler holds its row's lock, and a running forward renews its claim. So this only has to cover
 * the moment between claiming and starting, and a dead worker's claims come back quickly.
 */
const CLAIM_LASTS = "interval '10 seconds'";
export const RENEW_CLAIMS_EVERY_MS = 3000;

/** After this many crashes a delivery runs apart from other suspects, so that it takes none of them down with it. */
const SUSPECT_AFTER = 2;
const DEAD_AFTER = 4;

// The claim commits before the work starts, so that an attempt which kills the process is still counted.
const claimStatement = (pick: string): Prepared =>
  prepared(`
  with claimed as (
    update hookmend.deliveries
    set claimed = true, claim = claim + 1, attempts = attempts + 1, run_at = now() + ${CLAIM_LASTS}
    where id = any(array(
      select id from hookmend.deliveries
      where consumer = $1 and state = 'pending' and not claimed and run_at <= now() and ${pick}
        and not (select paused from hookmend.consumers where name = $1)
      order by run_at limit $2 for update skip locked))
    returning *
  )
  select d.id::float8, d.claim, d.attempts as attempt, d.failures, d.source as "deliverySource",
    d.object_type as "changedType", coalesce(d.object_id, e.object_id) as "objectId", e.customer, e.trace,
    e.pruned_at is not null or e.seq is null as pruned, ${EVENT_COLUMNS}
  from claimed d left join lateral (select * from hookmend.events where seq = d.event_seq offset 0) e on true
  order by d.id`);

const CLAIMS = {
  any: claimStatement(`crashes < ${SUSPECT_AFTER}`),
  retries: claimStatement(`attempts > 0 and crashes < ${SUSPECT_AFTER}`),
  suspects: claimStatement(`attempts > 0 and crashes >= ${SUSPECT_AFTER}`),
};

type ClaimedRow = Omit<Delivery, 'event' | 'consumer'> &
  NonNullable<Delivery['event']> & { deliverySource: string; changedType: string | null };

export async function claimDeliveries(
  db: Queries,
  consumer: string,
  most: number,
  pick: keyof typeof CLAIMS,
): Promise<Delivery[]> {
  const rows = await db.query<ClaimedRow>(CLAIMS[pick], [consumer, most]);
  return rows.map((row) => {
    const { id, claim, attempt, failures, objectId, customer, trace, changedType } = row;
    const subject = { source: row.deliverySource, type: changedType ?? row.type, objectId, customer };
    return {
      id,
      consumer,
      claim,
      attempt,
      failures,
      trace,
      ...subject,
      event: changedType ? undefined : row,
    };
  });
}

export async function renewClaims(db: Queries, deliveries: Delivery[]): Promise<void> {
  await db.query(
    `update hookmend.deliveries d set run_at = now() + ${CLAIM_LASTS}
     from unnest($1::bigint[], $2::int[]) as held (id, claim) where (d.id, d.claim) = (held.id, held.claim) and claimed`,
    [deliveries.map(({ id }) => id), deliveries.map(({ claim }) => claim)],
  );
}

export interface Ending {
  state: (typeof deliveryStates)[number];
  delayMs?: number;
  /** Absent if it was handed back untried. */
  attempt?: {
    outcome: (typeof attempts.$inferInsert)['outcome'];
    durationMs: number;
    status?: number;
    detail?: string;
  };
}

const END = prepared(`
  with ended as (
    update hookmend.deliveries
    set claimed = false, state = $3, run_at = now() + $4 * interval '1 ms',
      attempts = attempts - ($5::text is null)::int, failures = failures + ($5 is not distinct from 'failed')::int,
      last_error = case when $5 is null then last_error when $5 <> 'succeeded' then $8 end
    where id = $1 and claim = $2 and claimed
    returning id, attempts
  ), recorded as (
    insert into hookmend.attempts (delivery_id, number, outcome, duration_ms, status, detail)
    select id, attempts, $5, $6, $7, $8 from ended where $5 is not null
  )
  select from ended`);

/** Gives up a claim and records how it went. False if the claim was no longer this worker's. */
export async function endClaim(db: Queries, { id, claim }: Delivery, ending: Ending): Promise<boolean> {
  const { outcome, durationMs, status, detail } = ending.attempt ?? {};
  const values = [id, claim, ending.state, ending.delayMs ?? 0, outcome, durationMs, status, detail];
  return (await db.query(END, values)).length > 0;
}

const RECOVER = `
  with lapsed as (
    update hookmend.deliveries
    set claimed = false, crashes = crashes + 1, state = case when crashes + 1 >= ${DEAD_AFTER} then 'dead' else state end,
      last_error = 'the worker died, froze or lost the database during this attempt'
    where id = any(array(
      select id from hookmend.deliveries where state = 'pending' and claimed and run_at < now()
      limit 1000 for update skip locked))
    returning id, consumer, state, attempts, last_error
  ), recorded as (
    insert into hookmend.attempts (delivery_id, number, outcome, detail)
    select id, attempts, 'crashed', last_error from lapsed on conflict do nothing
  )
  select id::float8, consumer, state = 'dead' as dead from lapsed`;

/** Takes back the claims of workers that died or froze. */
export function recoverLapsedClaims(db: Queries): Promise<{ id: number; consumer: string; dead: boolean }[]> {
  return db.query(RECOVER);
}
