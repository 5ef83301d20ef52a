import { checkpoints } from '../db/schema/index.js';
import type { Run } from './run.js';

/** Providers may list an event a little late, and their clocks differ from ours. */
const OVERLAP_MS = 5 * 60 * 1000;

/** What one pass of catch-up must cover. */
export interface Window {
  since: Date;
  /** The checkpoint, or the source's first start. */
  position: Date;
  /** On the database's clock. */
  beganAt: Date;
  isFirst: boolean;
  syncToken: string | undefined;
  /** Moves the checkpoint. Call only after a complete pass. */
  close(syncToken?: string): Promise<void>;
}

interface Stored {
  first_started_at: Date;
  position: Date | null;
  sync_token: string | null;
  now: Date;
}

/** `collection` is empty for the event list. */
export async function openWindow(run: Run, account: string, collection: string): Promise<Window> {
  const key = { source: run.source.name, account, collection };
  const [stored] = (await run.runtime.db.query<Stored>(
    `select first_started_at, position, sync_token, now() from hookmend.sources
     left join hookmend.checkpoints on (source, account, collection) = (name, $2, $3) where name = $1`,
    [key.source, account, collection],
  )) as [Stored];
  const position = stored.position ?? stored.first_started_at;
  const overlapping = Math.max(position.getTime() - OVERLAP_MS, stored.first_started_at.getTime());
  const since = run.options.since ?? new Date(overlapping);

  return {
    since,
    position,
    beganAt: stored.now,
    isFirst: stored.position === null,
    syncToken: run.options.since ? undefined : (stored.sync_token ?? undefined),
    async close(syncToken?: string): Promise<void> {
      // A pass that did not reach back to the checkpoint would leave a hole behind it.
      if (run.dryRun || since > position) return;
      const set = { position: stored.now, syncToken: syncToken ?? null };
      const target = [checkpoints.source, checkpoints.account, checkpoints.collection];
      await run.commit((tx) =>
        tx.orm
          .insert(checkpoints)
          .values({ ...key, ...set })
          .onConflictDoUpdate({ target, set }),
      );
    },
  };
}
