import { createTask } from 'node-cron';
import type { JobKind } from '../db/schema/index.js';
import type { ActiveSource, Runtime } from '../sources/active-source.js';
import { canCatchUp } from './catch-up.js';
import { canSweep } from './sweep.js';

export interface ScheduledJob {
  source: string;
  kind: JobKind;
  /** Or `off`. */
  cron: string;
  nextRun?: Date;
  /** The longest and the shortest of the next gaps between runs. */
  periodMs?: number;
  shortestGapMs?: number;
}

export function jobKindsOf(source: ActiveSource): JobKind[] {
  return [
    ...(canCatchUp(source) ? ['catch-up' as const] : []),
    ...(canSweep(source) ? ['sweep' as const] : []),
  ];
}

/** Every job that the configured sources can run. */
export function scheduledJobs({ sources, settings }: Pick<Runtime, 'sources' | 'settings'>): ScheduledJob[] {
  return [...sources.values()].flatMap((source) =>
    jobKindsOf(source).map((kind) => {
      const { catchUp = settings.reconcileCron, sweep = settings.sweepCron } =
        source.definition.schedule ?? {};
      const cron = kind === 'sweep' ? sweep : catchUp;
      return { source: source.name, kind, cron, ...(cron === 'off' ? {} : timesOf(cron)) };
    }),
  );
}

const upcoming = new Map<string, Date[]>();

function timesOf(cron: string): Pick<ScheduledJob, 'nextRun' | 'periodMs' | 'shortestGapMs'> {
  let runs = upcoming.get(cron);
  if (!runs?.[0] || runs[0].getTime() <= Date.now()) {
    const task = createTask(cron, () => {});
    runs = task.getNextRuns(7);
    void task.destroy();
    upcoming.set(cron, runs);
  }
  const times = runs.map((run) => run.getTime());
  const gaps = times.slice(1).map((time, index) => time - (times[index] as number));
  return { nextRun: runs[0], periodMs: Math.max(...gaps), shortestGapMs: Math.min(...gaps) };
}
