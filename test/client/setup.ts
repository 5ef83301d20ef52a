import { expect } from 'vitest';
import { ApiError, type ClientOptions, createClient, type Page } from '../../src/client/index.js';
import { startFaultServer } from '../support/fault-server.js';

export const quickRetry = { initialDelayMs: 1, maxDelayMs: 2 };

/** A client that hardly waits between attempts, on a scripted server. */
export async function clientOn(
  script: Parameters<typeof startFaultServer>[0],
  options: Partial<ClientOptions> = {},
) {
  const server = await startFaultServer(script);
  const logged: Record<string, unknown>[] = [];
  const record = (fields: object, message: string) => logged.push({ ...fields, message });
  const log = { info: record, warn: record };
  const client = createClient({ baseUrl: server.url, service: 'shop', retry: quickRetry, log, ...options });
  return { ...server, client, logged };
}

export async function failureOf(call: Promise<unknown>) {
  const error = await call.then(
    () => 'no failure',
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(ApiError);
  return error as ApiError;
}

export async function pagesOf<P>(list: AsyncIterable<P>) {
  const pages: P[] = [];
  for await (const page of list) pages.push(page);
  return pages;
}

export async function itemsOf<Item>(list: AsyncIterable<Page<Item>>) {
  return (await pagesOf(list)).flatMap((page) => page.items);
}

export function rows(count: number) {
  return Array.from({ length: count }, (_, index) => ({ id: index + 1 }));
}

/** A promise that the test settles. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
