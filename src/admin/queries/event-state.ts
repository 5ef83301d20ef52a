import { type SQL, sql } from 'drizzle-orm';
import type { EventState } from './state-names.js';

/** The deliveries of the row `events`. The halves differ only so that each can use its partial index. */
export const deliveriesOfEvent = sql`(
  select * from hookmend.deliveries where event_seq = events.seq and object_id is null
  union all
  select * from hookmend.deliveries where event_seq = events.seq and object_id is not null)`;

/** The state of the row `events`: that of its worst delivery, or of the one to `consumer`. */
export function stateOfEvent(consumer?: string): SQL<EventState> {
  return sql`case when events.ignored then 'ignored' else coalesce(
    (select case when run_at is null then 'dead' when failures > 0 then 'retrying' else 'pending' end
     from hookmend.inbox where event_seq = events.seq),
    (select case
       when bool_or(state = 'dead') then 'dead'
       when bool_or(state = 'pending' and failures > 0) then 'retrying'
       when bool_or(state = 'pending') then 'pending'
       when bool_or(state = 'discarded') then 'discarded'
       else 'done' end
     from ${deliveriesOfEvent} delivery where ${consumer ? sql`consumer = ${consumer}` : sql`true`})) end`;
}
