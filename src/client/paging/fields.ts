import { valueAt } from '../../json/path.js';
import { type FetchedPage, type PageField, PagingError } from './paging.js';

// A field that was promised and is missing or mistyped is an error: guessing would end the list early.

/** A cursor or a link. Absent, null, false and empty all mean that there is none. */
function textOf(page: FetchedPage, field: PageField): string | undefined {
  const value = read(page, field);
  if (value === undefined || value === null || value === false || value === '') return undefined;
  if (typeof value === 'object' || value === true) throw unexpected(field, 'text or a number');
  return String(value);
}

export function countOf(page: FetchedPage, field: PageField): number {
  const text = String(read(page, field));
  if (!/^\d+$/.test(text)) throw unexpected(field, 'a count');
  return Number(text);
}

export function flagOf(page: FetchedPage, field: PageField): boolean {
  const text = String(read(page, field));
  if (text !== 'true' && text !== 'false') throw unexpected(field, 'true or false');
  return text === 'true';
}

/** The cursor or link in `next`, as long as `hasMore`, where there is one, says to go on. */
export function pointerOf(
  page: FetchedPage,
  next: PageField,
  hasMore: PageField | undefined,
): string | undefined {
  if (hasMore === undefined) return textOf(page, next);
  if (!flagOf(page, hasMore)) return undefined;
  const pointer = textOf(page, next);
  if (pointer === undefined) throw unexpected(next, 'the way to the next page');
  return pointer;
}

/** For styles that step past a page's items. `claimed` is the provider's word on whether more follow. */
export function continuesAfter(page: FetchedPage, claimed: boolean | undefined): boolean {
  // A short page is not the end: the provider may have capped the size.
  if (claimed === undefined) return page.items.length > 0;
  if (claimed && page.items.length === 0) {
    throw new PagingError('incomplete_list', 'a page is empty, though the provider says that there is more');
  }
  return claimed;
}

export function requireField(name: string, field: PageField | undefined): void {
  if (!field) throw new TypeError(`${name} is required`);
}

function read({ body, headers }: FetchedPage, field: PageField): unknown {
  if (typeof field === 'function') return field(body, headers);
  return typeof field === 'string' ? valueAt(body, field) : headers.get(field.header);
}

function unexpected(field: PageField, wanted: string): PagingError {
  const name = typeof field === 'object' ? `the header ${field.header}` : `\`${field}\``;
  const place = typeof field === 'function' ? "the paging function's result" : name;
  return new PagingError('unexpected_shape', `expected ${wanted} in ${place}`);
}
