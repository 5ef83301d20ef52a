import { type ScheduledTask, schedule } from 'node-cron';
import { awaitInbox } from '../mirror/drain.js';
import type { ActiveSource, Runtime } from '../sources/active-source.js';
import { failure } from '../telemetry/failure.js';
import type { DueWork } from '../work/poll.js';
import { runJob } from './run-job.js';
import { type ScheduledJob, scheduledJobs } from './schedule.js';

/** Runs jobs on their schedule, when they are overdue or asked for, and when their runner has died. */
export class Scheduler {
  private readonly jobs: ScheduledJob[];
  private readonly tasks: ScheduledTask[] = [];
  private readonly running = new Map<ScheduledJob, Promise<void>>();
  private readonly stopping = new AbortController();

  constructor(private readonly runtime: Runtime) {
    this.jobs = scheduledJobs(runtime);
  }

  async start(): Promise<void> {
    const succeeded = await this.runtime.db.query<{ source: string; kind: string; age_ms: number | null }>(
      "select source, kind, date_part('epoch', now() - succeeded_at) * 1000 as age_ms from hookmend.jobs",
    );
    for (const job of this.jobs) {
      if (job.periodMs === undefined) continue;
      const task = schedule(job.cron, () => this.launch(job), { suppressMissedWarning: true });
      // A busy event loop can make the timer late, which is no reason to skip a run.
      task.on('execution:missed', () => this.launch(job));
      this.tasks.push(task);
      const age = succeeded.find(({ source, kind }) => source === job.source && kind === job.kind)?.age_ms;
      if ((age ?? Number.POSITIVE_INFINITY) > job.periodMs) this.launch(job, 0);
    }
  }

  wake(due: DueWork): void {
    for (const { source, kind, requested } of due.jobs) {
      const job = this.jobs.find((own) => own.source === source && own.kind === kind);
      if (job && (requested || job.cron !== 'off')) this.launch(job);
    }
  }

  async stop(): Promise<void> {
    this.stopping.abort(new Error('interrupted by a shutdown; it resumes on the next replica to run'));
    await Promise.all([...this.tasks.map((task) => task.destroy()), ...this.running.values()]);
  }

  /** Every replica's timer fires, each on its own clock. The rest since the last start keeps it to one run. */
  private launch(job: ScheduledJob, restMs = (job.shortestGapMs ?? 0) / 2): void {
    if (this.running.has(job) || this.stopping.signal.aborted) return;
    this.running.set(
      job,
      this.run(job, restMs).finally(() => this.running.delete(job)),
    );
  }

  private async run(job: ScheduledJob, restMs: number): Promise<void> {
    const source = this.runtime.sources.get(job.source) as ActiveSource;
    const { signal } = this.stopping;
    try {
      if (job.kind === 'sweep') {
        // What a stored or recoverable event is about to put right should not be reported as drift.
        await Promise.all(
          [...this.running].flatMap(([other, run]) =>
            other !== job && other.source === job.source ? run : [],
          ),
        );
        await awaitInbox(this.runtime, [job.source], signal);
      }
      if (!signal.aborted) await runJob(this.runtime, source, job.kind, { signal }, restMs);
    } catch (error) {
      source.log.error(
        { service: 'postgres', operation: job.kind, ...failure(error) },
        'reconciliation failed',
      );
    }
  }
}
