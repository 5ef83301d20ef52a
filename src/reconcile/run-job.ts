import type { JobKind } from '../db/schema/index.js';
import type { ActiveSource, Runtime } from '../sources/active-source.js';
import { repeat } from '../work/repeat.js';
import { catchUp } from './catch-up.js';
import { Lease, LeaseLostError, RENEW_EVERY_MS } from './lease.js';
import { Run, type RunOptions, type RunReport } from './run.js';
import { sweep } from './sweep.js';

const JOBS: Record<JobKind, (run: Run) => Promise<void>> = { 'catch-up': catchUp, sweep };

/** Runs a job and records it. Undefined if it is another runner's turn; see `Lease.acquire` for `restMs`. */
export async function runJob(
  runtime: Runtime,
  source: ActiveSource,
  kind: JobKind,
  options: RunOptions,
  restMs = 0,
): Promise<RunReport | undefined> {
  const lease = options.dryRun ? undefined : await Lease.acquire(runtime.db, source.name, kind, restMs);
  if (!lease && !options.dryRun) return undefined;

  const lost = new AbortController();
  const signal = options.signal ? AbortSignal.any([options.signal, lost.signal]) : lost.signal;
  const allowMassDelete = options.allowMassDelete || lease?.allowMassDelete;
  const run = new Run(runtime, source, kind, { ...options, signal, allowMassDelete }, lease);
  // A dry run is recorded only at its end: with no lease, nobody would notice that it had died.
  if (lease) await run.save();
  const renew = async (held: Lease): Promise<void> =>
    (await held.renew()) ? run.save() : lost.abort(new LeaseLostError());
  const renewal = lease && repeat('renew lease', RENEW_EVERY_MS, () => renew(lease), source.log);
  try {
    await JOBS[kind](run);
  } catch (error) {
    run.fail(signal.aborted ? signal.reason : error);
  }
  await renewal?.stop();
  run.finish();

  const { found: _found, notes: _notes, stage: _stage, source: _source, ...summary } = run.report;
  const status = summary.error ? 'failed' : 'succeeded';
  source.log.info(summary, 'reconciliation finished');
  if (lease) runtime.signals.emit('runFinished', { source: source.name, kind, status });
  await run.save();
  await lease?.release(summary.error && options.signal?.aborted ? 'interrupted' : status);
  return run.report;
}
