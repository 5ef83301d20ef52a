import type { Queries } from '../../db/database.js';
import type { Activity, Counts } from './shapes/overview.js';

const HOURS = `
  select hour,
    coalesce(sum(count) filter (where outcome = 'received'), 0)::float8 as received,
    coalesce(sum(count) filter (where outcome = 'recovered'), 0)::float8 as recovered,
    coalesce(sum(count) filter (where outcome like 'rejected:%'), 0)::float8 as rejected,
    coalesce(sum(count) filter (where outcome = 'duplicate'), 0)::float8 as duplicate
  from (select date_trunc('hour', now(), 'UTC') - ago * interval '1 hour' as hour from generate_series(0, $2 - 1) ago) hours
  left join (select * from hookmend.tallies where source = $1 and hour > now() - $2 * interval '1 hour') tallies using (hour)
  group by hour order by hour`;

/** A source's counts for each of the last hours, quiet ones too. */
export async function activityOf(db: Queries, source: string, hourCount: number): Promise<Activity> {
  const hours = await db.query<Activity['hours'][number]>(HOURS, [source, hourCount]);
  const total = (outcome: keyof Counts): number => hours.reduce((sum, hour) => sum + hour[outcome], 0);
  return {
    totals: {
      received: total('received'),
      recovered: total('recovered'),
      rejected: total('rejected'),
      duplicate: total('duplicate'),
    },
    hours,
  };
}
