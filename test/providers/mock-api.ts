import { parseJson, stringifyJson } from '../../src/json/exact.js';
import { startFaultServer } from '../support/fault-server.js';

const PAGE_SIZE = 2;

/**
 * A provider's API on loopback. `answer` gives `{ json, status, headers }`, or nothing for a 404.
 * Once, a request for which `isLaterPage` holds gets `limited` instead.
 */
export async function mockApi(answer, { limited, isLaterPage }) {
  const limit = { hits: 0 };
  const server = await startFaultServer((seen) => {
    const query = Object.fromEntries(seen.url.searchParams);
    const json = seen.body.startsWith('{') ? parseJson(seen.body) : undefined;
    const request = { ...seen, path: decodeURIComponent(seen.url.pathname), query, json };
    const isLimited = limit.hits === 0 && isLaterPage(request);
    if (isLimited) limit.hits++;
    const given = isLimited ? limited : (answer(request) ?? { status: 404 });
    return { ...given, body: stringifyJson(given.json ?? {}) };
  });
  return { ...server, limit };
}

/** The short page that starts at `start`, and where the next one starts if there is one. */
export function pageOf(items, start = 0) {
  const end = Number(start) + PAGE_SIZE;
  return { page: items.slice(Number(start), end), next: end < items.length ? String(end) : undefined };
}

/** The same, for a list that is paged by the last ID seen. */
export function pageAfter(items, lastId, key = 'id') {
  return pageOf(items, items.findIndex((item) => item[key] === lastId) + 1);
}

export function daysAgo(days) {
  return new Date(Date.now() - days * 86_400_000).toISOString().replace(/\.\d+Z/, 'Z');
}

/** Every item of a listing, read by a new pass for each page, as after a crash. */
export async function resumingEveryPage(list, context, query = {}) {
  const items = [];
  let resumeFrom: string | undefined;
  do {
    for await (const page of list({ ...query, resumeFrom }, context)) {
      items.push(...page.items);
      resumeFrom = page.checkpoint;
      break;
    }
  } while (resumeFrom);
  return items;
}
