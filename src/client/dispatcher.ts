import type { Dispatcher } from 'undici';

let shared: Promise<Dispatcher> | undefined;

/** The process's pool of outgoing connections. It sets no limit on an answer's time: callers pass a signal. */
export function loadDispatcher(): Promise<Dispatcher> {
  shared ??= import('undici').then(({ Agent }) => new Agent({ headersTimeout: 0, bodyTimeout: 0 }));
  return shared;
}
