import type { Logger } from 'pino';
import { failure } from '../telemetry/failure.js';

export interface Service {
  /** Resolves when what was in flight has finished. */
  stop(): Promise<void>;
}

/** Runs a task now, and again a while after each run ends. A streak of failures is logged once. */
export function repeat(
  operation: string,
  everyMs: number,
  task: () => Promise<unknown>,
  log: Logger,
): Service {
  let timer: NodeJS.Timeout | undefined;
  let stopped = false;
  let failing = false;

  const run = async (): Promise<void> => {
    try {
      await task();
      if (failing) log.info({ operation }, 'background work resumed');
      failing = false;
    } catch (error) {
      if (!failing)
        log.error({ service: 'postgres', operation, ...failure(error) }, 'background work failed');
      failing = true;
    }
    if (stopped) return;
    // The jitter keeps replicas out of step. In step, the same one would win every claim.
    const waitMs = everyMs * (0.75 + Math.random() / 2);
    timer = setTimeout(() => {
      current = run();
    }, waitMs);
  };
  let current = run();

  return {
    stop(): Promise<void> {
      stopped = true;
      clearTimeout(timer);
      return current;
    },
  };
}
