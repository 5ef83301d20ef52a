import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Call } from './call.js';
import type { CacheOptions } from './options.js';
import type { Reply } from './outcome.js';

const DEFAULT_MAX_BYTES = 16 * 1024 * 1024;
/** Stands for an entry's headers and bookkeeping. */
const OVERHEAD_BYTES = 2048;

/** Successful GETs, by URL and headers. */
export class ReplyCache {
  private readonly replies: LRUCache<string, Reply>;
  private readonly ttlMs: number;
  private lastWriteAt = 0;

  constructor({ ttlMs = 0, maxBytes = DEFAULT_MAX_BYTES }: CacheOptions) {
    this.ttlMs = ttlMs;
    this.replies = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: (reply) => reply.bytes.length + OVERHEAD_BYTES,
    });
  }

  /** The last answer to this call, however old. */
  find(call: Call): Reply | undefined {
    const reply = isCacheable(call) ? this.replies.get(keyOf(call)) : undefined;
    return reply && { ...reply, headers: new Headers(reply.headers) };
  }

  isFresh({ requestedAt }: Reply): boolean {
    return requestedAt > this.lastWriteAt && performance.now() - requestedAt < this.ttlMs;
  }

  /** `reply` is left out after a failure. Any write, even a failed one, may have changed any answer. */
  record(call: Call, reply: Reply | undefined): void {
    if (!call.safe) this.lastWriteAt = performance.now();
    if (!isCacheable(call)) return;
    const storable = reply?.status === 200 && !/no-store/i.test(reply.headers.get('cache-control') ?? '');
    if (storable && (this.ttlMs > 0 || reply.headers.has('etag'))) {
      this.replies.set(keyOf(call), { ...reply, headers: new Headers(reply.headers) });
    } else this.replies.delete(keyOf(call));
  }
}

/** The kept answer, under the date and rate-limit headers of the 304 that confirmed it. */
export function revalidated(kept: Reply, confirmation: Reply): Reply {
  const headers = new Headers(kept.headers);
  for (const [name, value] of confirmation.headers)
    if (!name.startsWith('content-')) headers.set(name, value);
  return { ...kept, headers, requestedAt: confirmation.requestedAt };
}

function isCacheable({ method, headers }: Call): boolean {
  return method === 'GET' && !headers.has('if-none-match');
}

function keyOf({ url, headers }: Call): string {
  return createHash('sha256')
    .update(JSON.stringify([url.href, ...headers]))
    .digest('base64');
}
