import { eq, sql } from 'drizzle-orm';
import { ApiError } from '../client/index.js';
import type { Queries } from '../db/database.js';
import { type JobKind, type RunNote, runs } from '../db/schema/index.js';
import type { Drift } from '../mirror/read-rules.js';
import type { ActiveSource, Reader, Runtime } from '../sources/active-source.js';
import { isForbidden } from '../sources/listing.js';
import { ReadLimitError } from '../sources/read-budget.js';
import { failure, messageOf } from '../telemetry/failure.js';
import { type Lease, LeaseLostError } from './lease.js';

export interface RunOptions {
  /** Reach back to this time, whatever the checkpoint says. */
  since?: Date;
  dryRun?: boolean;
  allowMassDelete?: boolean;
  signal?: AbortSignal;
  onProgress?: (report: RunReport) => void;
}

/** Something that a run found wrong. */
export type Discrepancy =
  | { action: 'recovered'; account: string; type: string; id: string }
  | (Drift & { account: string; type: string; id: string });

export interface RunReport {
  source: string;
  kind: JobKind;
  dryRun: boolean;
  status: 'running' | 'succeeded' | 'failed';
  stage: string | null;
  recovered: number;
  checked: number;
  repaired: number;
  apiCalls: number;
  notes: RunNote[];
  /** The first thousand. */
  found: Discrepancy[];
  error: string | null;
}

const MOST_FOUND = 1000;
const MOST_NOTES = 100;
/** A sweep leaves the rest of the monthly limit to catch-up, ties and pull-on-success. */
const SWEEP_BUDGET_SHARE = 0.8;

/** One run of a job: its counts, its record in the database, and the lease that guards its writes. */
export class Run {
  readonly report: RunReport;
  readonly dryRun: boolean;
  id = 0;
  private furtherErrors = 0;

  constructor(
    readonly runtime: Runtime,
    readonly source: ActiveSource,
    kind: JobKind,
    readonly options: RunOptions & { signal: AbortSignal },
    /** A dry run has none. */
    private readonly lease: Lease | undefined,
  ) {
    this.dryRun = !lease;
    const counts = { recovered: 0, checked: 0, repaired: 0, apiCalls: 0 };
    const blank = { status: 'running' as const, stage: null, notes: [], found: [], error: null };
    this.report = { source: source.name, kind, dryRun: this.dryRun, ...counts, ...blank };
  }

  openReader(account: string): Promise<Reader> {
    const budgetShare = this.report.kind === 'sweep' ? SWEEP_BUDGET_SHARE : 1;
    const onCall = (): number => this.report.apiCalls++;
    return this.source.openReader({ account, signal: this.options.signal, budgetShare, onCall });
  }

  /** A transaction that commits only while this run holds its lease. */
  commit<Result>(work: (tx: Queries) => Promise<Result>): Promise<Result> {
    this.options.signal.throwIfAborted();
    return this.runtime.db.transaction(async (tx) => {
      const result = await work(tx);
      // Last, so that every transaction takes the mirror's lock before the job's row.
      await this.lease?.hold(tx);
      return result;
    });
  }

  /** Does one part of the run. A failure is recorded, and ends the run only if the other parts would fail too. */
  async part(stage: string, account: string, work: () => Promise<void>): Promise<void> {
    const name = account ? `${stage} of ${account}` : stage;
    this.progress(name);
    try {
      await work();
    } catch (error) {
      const disconnected = account !== '' && error instanceof ApiError && error.kind === 'auth';
      // Without its own event list a source has no catch-up, and that must not pass for success.
      const optional = account !== '' || stage !== 'events';
      if (disconnected || (optional && isForbidden(error))) {
        this.note('forbidden', `${name} skipped: the key may not read it`);
      } else if (this.isFatal(error)) throw error;
      else this.fail(error);
    }
  }

  isFatal(error: unknown): boolean {
    if (this.options.signal.aborted || error instanceof LeaseLostError || error instanceof ReadLimitError)
      return true;
    return error instanceof ApiError && ['auth', 'breaker_open', 'rate_limited'].includes(error.kind);
  }

  progress(stage: string | null = this.report.stage): void {
    this.report.stage = stage;
    this.options.onProgress?.(this.report);
  }

  find(discrepancy: Discrepancy): void {
    if (this.report.found.length < MOST_FOUND) this.report.found.push(discrepancy);
  }

  note(code: RunNote['code'], message: string): void {
    this.source.log.warn({ job: this.report.kind, code }, message);
    if (this.report.notes.length < MOST_NOTES) this.report.notes.push({ code, message });
  }

  fail(error: unknown, objectId?: string): void {
    const { kind, stage } = this.report;
    const fields = { service: this.source.name, operation: kind, stage, objectId, ...failure(error) };
    if (this.furtherErrors < MOST_NOTES) this.source.log.error(fields, 'reconciliation failed');
    if (this.report.error) this.furtherErrors++;
    else this.report.error = stage ? `${stage}: ${messageOf(error)}` : messageOf(error);
  }

  finish(): void {
    if (this.furtherErrors > 0) this.report.error += ` (and ${this.furtherErrors} more in the log)`;
    this.report.status = this.report.error ? 'failed' : 'succeeded';
    this.progress(null);
  }

  /** Writes the report to `hookmend.runs`. */
  async save(): Promise<void> {
    const { found: _found, ...columns } = this.report;
    const values = { ...columns, finishedAt: columns.status === 'running' ? null : sql`now()` };
    const { orm } = this.runtime.db;
    if (this.id) await orm.update(runs).set(values).where(eq(runs.id, this.id));
    else this.id = (await orm.insert(runs).values(values).returning({ id: runs.id }))[0]?.id ?? 0;
  }
}
