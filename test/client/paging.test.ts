import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import {
  apiKey,
  connection,
  cursor,
  lastId,
  linkHeader,
  nextUrl,
  offset,
  pageNumber,
} from '../../src/client/index.js';
import type { SeenRequest } from '../support/fault-server.js';
import { clientOn, failureOf, gate, itemsOf, pagesOf, rows } from './setup.js';

const ALL = rows(23);

/** Speaks every style at once, five rows a page whatever size is asked. */
function provider({ url, body }: SeenRequest) {
  const sent = body ? JSON.parse(body) : {};
  const asked = { ...Object.fromEntries(url.searchParams), ...sent, ...sent.variables };
  const from = Number(
    asked.offset ?? asked.cursor ?? asked.starting_after ?? asked.after ?? ((asked.page ?? 1) - 1) * 5,
  );
  const items = ALL.slice(from, from + 5);
  const more = from + 5 < ALL.length;
  const link = `/list?cursor=${from + 5}`;
  const orders = {
    edges: items.map((node) => ({ node })),
    pageInfo: { hasNextPage: more, endCursor: `${from + 5}` },
  };
  return {
    json: { items, more, link, total: ALL.length, pages: 5, next: more ? from + 5 : null, data: { orders } },
    headers: { 'x-total': `${ALL.length}`, link: more ? `<${link}>; rel="next"` : '' },
  };
}

describe.each([
  ['page numbers', { paging: pageNumber({ size: 100 }) }, 6],
  ['page numbers with a total', { paging: pageNumber({ size: 100, total: { header: 'x-total' } }) }, 5],
  ['page numbers at once', { paging: pageNumber({ totalPages: 'pages', concurrency: 3 }) }, 5],
  ['offsets', { paging: offset({ hasMore: 'more' }) }, 5],
  ['offsets at once', { paging: offset({ size: 100, total: 'total', concurrency: 3 }) }, 5],
  ['cursors', { paging: cursor({ next: 'next' }) }, 5],
  ['cursors in a POST', { paging: cursor({ next: 'next' }), body: { filter: 'all' } }, 5],
  ['last IDs', { paging: lastId() }, 6],
  ['last IDs with has-more', { paging: lastId({ hasMore: 'more' }) }, 5],
  ['Link headers', { paging: linkHeader() }, 5],
  ['next URLs', { paging: nextUrl({ next: 'link', hasMore: 'more' }) }, 5],
  ['a connection', { paging: connection({ query: '{ orders }', path: 'orders' }), items: undefined }, 5],
])('paging by %s', (_style, style, calls) => {
  const options = { items: 'items', ...style };

  test('gives every item once, with no needless call', async () => {
    const { client, requests } = await clientOn(provider);
    expect(await itemsOf(client.paginate('/list', options))).toEqual(ALL);
    expect(requests).toHaveLength(calls);
  });

  test('resumes from each checkpoint, through faults', async () => {
    const { client } = await clientOn((request) =>
      request.number % 4 ? provider(request) : 'truncated-json',
    );
    const pages = await pagesOf(client.paginate('/list', options));
    expect(pages.pop()?.checkpoint).toBeUndefined();
    for (const [index, { checkpoint }] of pages.entries()) {
      const rest = await itemsOf(client.paginate('/list', { ...options, resumeFrom: checkpoint }));
      expect(rest).toEqual(ALL.slice((index + 1) * 5));
    }
  });
});

test.each([
  ['repeated_cursor', cursor({ next: 'next' }), (n: number) => ({ items: [n], next: n % 3 })],
  ['repeated_page', pageNumber(), () => ({ items: [1, 2] })],
  ['page_limit', pageNumber(), (n: number) => ({ items: [n] })],
  ['incomplete_list', lastId({ hasMore: 'more' }), () => ({ items: [], more: true })],
  ['incomplete_list', offset({ total: 'total' }), (n: number) => ({ items: n > 1 ? [] : [1], total: 9 })],
  ['unexpected_shape', offset({ total: 'total' }), () => ({ items: [1] })],
  ['unexpected_shape', lastId({ hasMore: 'more' }), () => ({ items: [{ id: 1 }] })],
  ['unexpected_shape', lastId(), () => ({ items: [{ key: 1 }] })],
  ['unexpected_shape', cursor({ next: 'next', hasMore: 'more' }), () => ({ items: [1], more: true })],
  ['unexpected_shape', linkHeader(), () => ({ results: [] })],
])('a list never ends quietly: %s (%#)', async (code, paging, page) => {
  const { client, logged } = await clientOn(({ number }) => ({ json: page(number) }));
  const error = await failureOf(itemsOf(client.paginate('/list', { paging, items: 'items', maxPages: 10 })));
  expect(error).toMatchObject({ kind: 'bad_response', code });
  expect(logged).toMatchObject([{ service: 'shop', operation: 'GET /list', code }]);
});

test("follows a token from an empty page, and shows the last page's body", async () => {
  const { client } = await clientOn([
    { json: { items: [], next: 'a' } },
    { json: { items: [1], sync: 's1' } },
  ]);
  const pages = await pagesOf(client.paginate('/list', { paging: cursor({ next: 'next' }), items: 'items' }));
  expect(pages).toMatchObject([{ items: [] }, { items: [1], body: { sync: 's1' } }]);
});

test('keeps a 64-bit ID exact in the cursor', async () => {
  const { client, requests } = await clientOn([{ body: '[{"id":9223372036854775807}]' }, { json: [] }]);
  expect(await itemsOf(client.paginate('/list', { paging: lastId() }))).toEqual([
    { id: 9223372036854775807n },
  ]);
  expect(requests[1].url.search).toBe('?starting_after=9223372036854775807');
});

test('keeps an echoed key out of checkpoints', async () => {
  const { client, requests } = await clientOn(
    ({ url, number }) => ({
      json: [number],
      headers: { link: number > 1 ? '' : `<${url.href}&p=2>; rel=next` },
    }),
    { auth: apiKey('hush', { query: 'key' }) },
  );
  const [first] = await pagesOf(client.paginate('/list'));
  expect(Buffer.from(`${first.checkpoint}`, 'base64url').toString()).toBe('["/list?p=2",1]');
  expect(requests[1].url.searchParams.get('key')).toBe('hush');
});

test("refuses another style's checkpoint", async () => {
  const { client } = await clientOn(provider);
  for (const [from, to] of [
    [linkHeader(), offset()],
    [offset(), linkHeader()],
  ]) {
    const [{ checkpoint }] = await pagesOf(client.paginate('/list', { paging: from, items: 'items' }));
    const resumed = client.paginate('/list', { paging: to, items: 'items', resumeFrom: checkpoint });
    expect(await failureOf(itemsOf(resumed))).toMatchObject({ kind: 'invalid', code: 'bad_checkpoint' });
  }
});

test('checks each item against a schema', async () => {
  const { client } = await clientOn([{ json: [{ id: 1 }, { id: 'two' }] }]);
  const error = await failureOf(itemsOf(client.paginate('/list', { schema: z.object({ id: z.number() }) })));
  expect(error.message).toContain('1.id');
});

test('fetches no page before it is wanted', async () => {
  const { client, requests } = await clientOn(provider);
  for await (const _ of client.paginate('/list', { paging: offset({ total: 'total' }), items: 'items' })) {
    await client.get('/other');
    break;
  }
  expect(requests.map(({ url }) => url.pathname)).toEqual(['/list', '/other']);
});

test('fetches ahead only as far as its concurrency', async () => {
  const answer = gate();
  const { client, load } = await clientOn(async (request) => {
    if (request.number > 1) await answer.opened;
    return provider(request);
  });
  const paging = offset({ total: 'total', concurrency: 2 });
  const items = itemsOf(client.paginate('/list', { paging, items: 'items' }));
  await expect.poll(() => load.now).toBe(2);
  answer.open();
  expect(await items).toEqual(ALL);
  expect(load.peak).toBe(2);
});
