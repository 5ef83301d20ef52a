import type { Queries } from '../db/database.js';

export class ReadLimitError extends Error {
  readonly code = 'read_limit';
}

const COUNT_CALL = `
  insert into hookmend.api_usage as usage (source, day, calls)
  select $1, current_date, 1
  where $2::int is null
     or $2 > (select coalesce(sum(calls), 0) from hookmend.api_usage where source = $1 and day > current_date - 30)
  on conflict (source, day) do update set calls = usage.calls + 1
  returning calls`;

/** Counts one API call, or throws if `allowed` calls were already made in the last 30 days. */
export async function spendRead(db: Queries, source: string, allowed: number | undefined): Promise<void> {
  const counted = await db.query(COUNT_CALL, [source, allowed]);
  if (counted.length > 0) return;
  throw new ReadLimitError(
    `${source} has made the ${allowed} API calls that its monthly read limit allows this work. ` +
      'Raise the limit, or wait for older calls to pass 30 days.',
  );
}
