import type { Queries } from '../db/database.js';
import type { ActiveSource, Runtime } from '../sources/active-source.js';
import { isForbidden } from '../sources/listing.js';
import { failure, messageOf } from '../telemetry/failure.js';
import { retryDelay } from '../work/backoff.js';
import { applyReads } from './apply-reads.js';
import { queueDeliveries } from './outbox.js';
import { readObject } from './read-object.js';
import { lockMirror } from './row-store.js';
import type { ObjectKey } from './snapshot.js';

interface ClaimedRead extends ObjectKey {
  required: boolean;
  path: string | null;
  requests: number;
  failures: number;
  /** Null without a row. */
  inDoubt: boolean | null;
  deleted: boolean | null;
}

const CONCURRENT_READS = 5;
const IS_KEY = '(source, type, account, id) = ($1, $2, $3, $4)';

// The claim only moves the due time. If the read outlasts it, a second read does no harm.
const CLAIM = `
  with claimed as (
    update hookmend.reads set run_at = now() + interval '25 seconds'
    where ctid = any(array(
      select ctid from hookmend.reads
      where source = $1 and (run_at <= now() or failures = 0 and requested_at <= $2 and run_at < now() + interval '3 seconds')
      order by run_at limit ${CONCURRENT_READS} for update skip locked))
    returning *
  )
  select source, type, account, id, required, path, requests, failures, uncertain or partial as "inDoubt", deleted
  from claimed left join hookmend.objects using (source, type, account, id)`;

export interface ReadsOptions {
  signal?: AbortSignal;
  /** Do not wait out the delay of ties noticed before this time. */
  hurryUpTo?: string;
}

/** Makes some of a source's waiting reads. Gives how many it took, and how many of those failed. */
export async function processReads(
  runtime: Runtime,
  source: ActiveSource,
  options: ReadsOptions = {},
): Promise<{ taken: number; failed: number }> {
  const claimed = await runtime.db.query<ClaimedRead>(CLAIM, [source.name, options.hurryUpTo]);
  let failed = 0;
  await Promise.all(
    claimed.map(async (read) => {
      try {
        await makeRead(runtime, source, read, options);
      } catch (error) {
        failed++;
        if (!options.signal?.aborted) await postpone(runtime, source, read, error);
      }
    }),
  );
  return { taken: claimed.length, failed };
}

async function makeRead(
  runtime: Runtime,
  source: ActiveSource,
  read: ClaimedRead,
  options: ReadsOptions,
): Promise<void> {
  if (!read.required && !read.inDoubt) return finish(runtime.db, read);
  const key = keyOf(read);
  const reader = await source.openReader({
    account: key.account,
    signal: options.signal,
  });
  const reading = await readObject(runtime.db, source, reader, key, read.path);
  // A wrong key finds nothing too. Deleting on that evidence is left to the sweep, which guards against it.
  const unexplained = reading.snapshots[0].deleted && !read.required && !read.deleted;
  if (unexplained) source.log.warn({ type: key.type, objectId: key.id }, 'an object in doubt was not found');

  const consumers = await runtime.db.transaction(async (tx) => {
    const woken = unexplained
      ? await announceGuess(tx, read)
      : (await applyReads(tx, source, reading)).consumers;
    await finish(tx, read);
    return woken;
  });
  runtime.signals.emit('queued', { consumers });
  runtime.signals.emit('readFinished', { source: source.name, outcome: 'succeeded' });
}

/** A request that came during the read has raised `requests`, and stays. */
async function finish(db: Queries, { source, type, account, id, requests }: ClaimedRead): Promise<void> {
  await db.query(`delete from hookmend.reads where ${IS_KEY} and requests = $5`, [
    source,
    type,
    account,
    id,
    requests,
  ]);
}

async function postpone(
  runtime: Runtime,
  source: ActiveSource,
  read: ClaimedRead,
  error: unknown,
): Promise<void> {
  const { type, account, id, failures } = read;
  const delay = isForbidden(error) ? undefined : retryDelay(failures);
  const fields = { service: source.name, operation: 'read', type, objectId: id, attempt: failures + 1 };
  source.log.error(
    { ...fields, ...failure(error) },
    delay ? 'read failed' : 'read failed, and is left to the sweep',
  );
  runtime.signals.emit('readFinished', { source: source.name, outcome: 'failed' });
  await runtime.db.transaction(async (tx) => {
    if (failures === 0 && read.inDoubt) await announceGuess(tx, read);
    if (!delay) return finish(tx, read);
    await tx.query(
      `update hookmend.reads set failures = failures + 1, last_error = $5, run_at = now() + $6 * interval '1 ms'
       where ${IS_KEY}`,
      [source.name, type, account, id, messageOf(error), delay],
    );
  });
}

/** Handlers were waiting for this read. Without it they get the best guess, rather than nothing. */
async function announceGuess(tx: Queries, read: ClaimedRead): Promise<Set<string>> {
  await lockMirror(tx, [read.source]);
  return queueDeliveries(tx, { changes: [keyOf(read)] });
}

function keyOf({ source, type, account, id }: ObjectKey): ObjectKey {
  return { source, type, account, id };
}
