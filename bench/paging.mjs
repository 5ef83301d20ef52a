// Pages a million items over loopback and shows that memory stays flat.
// Run after `npm run build`: node --expose-gc bench/paging.mjs
import { once } from 'node:events';
import { createServer } from 'node:http';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { createClient, cursor } from '../dist/client/index.js';

const ITEMS = 1_000_000;
const PAGE_SIZE = 100;
const SAMPLE_EVERY = 100_000;
const MOST_GROWTH_MB = 5;

// The provider has a thread of its own, so that its heap is not counted.
await (isMainThread ? measure() : provide());

async function provide() {
  const server = createServer((request, response) => {
    const from = Number(new URL(request.url, 'http://provider').searchParams.get('cursor'));
    const items = Array.from({ length: PAGE_SIZE }, (_, index) => ({
      id: from + index,
      note: 'x'.repeat(200),
    }));
    response.end(JSON.stringify({ items, next: from + PAGE_SIZE < ITEMS ? from + PAGE_SIZE : null }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  parentPort.postMessage(server.address().port);
}

async function measure() {
  if (!globalThis.gc) throw new Error('Run with: node --expose-gc bench/paging.mjs');
  const provider = new Worker(new URL(import.meta.url));
  const [port] = await once(provider, 'message');
  const client = createClient({ baseUrl: `http://127.0.0.1:${port}` });
  const samples = [];
  const startedAt = performance.now();
  let count = 0;
  for await (const { items } of client.paginate('/items', {
    paging: cursor({ next: 'next' }),
    items: 'items',
  })) {
    count += items.length;
    if (count % SAMPLE_EVERY === 0) samples.push({ items: count, liveMB: liveMegabytes() });
  }
  const seconds = (performance.now() - startedAt) / 1000;
  await provider.terminate();

  const growth = samples.at(-1).liveMB - samples[0].liveMB;
  console.table(samples);
  console.log(`${count} items in ${seconds.toFixed(1)} s; live memory grew by ${growth.toFixed(1)} MB`);
  if (count !== ITEMS || growth > MOST_GROWTH_MB) process.exitCode = 1;
}

function liveMegabytes() {
  // The second collection frees the buffers that the first found dead.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return Number(((heapUsed + arrayBuffers) / 1e6).toFixed(1));
}
