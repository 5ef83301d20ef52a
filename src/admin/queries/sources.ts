import { holds, type JobKind, jobs } from '../../db/schema/index.js';
import { jobKindsOf, scheduledJobs } from '../../reconcile/schedule.js';
import type { Runtime } from '../../sources/active-source.js';
import { requestRun } from '../../work/run-requests.js';
import { QueryError } from './query-error.js';
import { listRuns } from './runs.js';
import type { Job, SourceStatus } from './shapes/reconciliation.js';

const API_CALLS = `
  select source, sum(calls)::float8 as calls from hookmend.api_usage where day > current_date - 30 group by source`;

/** Each configured source, and how its reconciliation stands. */
export async function listSources(runtime: Runtime): Promise<SourceStatus[]> {
  const { db, sources } = runtime;
  const [allJobs, allHolds, usage] = await Promise.all([
    listJobs(runtime),
    db.orm.select().from(holds).orderBy(holds.account),
    db.query<{ source: string; calls: number }>(API_CALLS),
  ]);
  return [...sources.values()].map(({ name, definition }) => ({
    name,
    mode: definition.mode ?? null,
    jobs: belongingTo(name, allJobs),
    withoutApi: definition.api ? null : (definition.withoutApi ?? null),
    apiCalls: usage.find(({ source }) => source === name)?.calls ?? 0,
    monthlyReadLimit: definition.api?.monthlyReadLimit ?? null,
    holds: belongingTo(name, allHolds),
  }));
}

/** Refuses a job that the source does not have, whose request would wait for ever. */
export async function runNow(
  runtime: Runtime,
  name: string,
  kind: JobKind,
  allowMassDelete: boolean,
): Promise<void> {
  const source = runtime.sources.get(name);
  if (!source) throw new QueryError('unknown_source', 'No source has that name.');
  if (!jobKindsOf(source).includes(kind)) {
    const withoutApi = source.client ? undefined : source.definition.withoutApi;
    throw new QueryError('not_readable', withoutApi ?? `${name} has nothing to list in a ${kind}.`);
  }
  await requestRun(runtime.db, name, kind, { allowMassDelete });
}

async function listJobs(runtime: Runtime): Promise<(Job & { source: string })[]> {
  const stored = await runtime.db.orm.select().from(jobs);
  return Promise.all(
    scheduledJobs(runtime).map(async ({ source, kind, cron, nextRun }) => {
      const latest = await listRuns(runtime.db, { source, kind, dryRun: false }, { limit: 1 });
      const requested = stored.some((job) => job.source === source && job.kind === kind && job.requested);
      return { source, kind, cron, requested, nextRunAt: nextRun ?? null, lastRun: latest.items[0] ?? null };
    }),
  );
}

function belongingTo<Row extends { source: string }>(name: string, rows: Row[]): Omit<Row, 'source'>[] {
  return rows.flatMap(({ source, ...row }) => (source === name ? [row] : []));
}
