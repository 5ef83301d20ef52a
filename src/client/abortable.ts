import { setMaxListeners } from 'node:events';

/**
 * Runs `work` under one signal that follows all of `sources`, and ends at once when one aborts.
 * `AbortSignal.any` would leave a trace of every call on a long-lived signal.
 */
export async function abortable<Result>(
  sources: (AbortSignal | undefined)[],
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const signals = sources.filter((signal) => signal !== undefined);
  for (const signal of signals) signal.throwIfAborted();
  const joint = new AbortController();
  const follow = (event: Event): void => joint.abort((event.target as AbortSignal).reason);
  for (const signal of signals) {
    setMaxListeners(0, signal);
    signal.addEventListener('abort', follow);
  }
  try {
    return await new Promise<Result>((resolve, reject) => {
      joint.signal.addEventListener('abort', () => reject(joint.signal.reason));
      work(joint.signal).then(resolve, reject);
    });
  } finally {
    for (const signal of signals) signal.removeEventListener('abort', follow);
  }
}
