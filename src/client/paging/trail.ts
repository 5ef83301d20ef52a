import { createHash } from 'node:crypto';
import { stringifyJson } from '../../json/exact.js';
import { PagingError } from './paging.js';

/** Notices a list that goes in circles. It keeps a few bytes for each page, so `maxPages` bounds it. */
export class Trail {
  private readonly marks = new Set<string>();

  passPosition(position: string | undefined): void {
    if (position === undefined || this.isNew(`position ${position}`)) return;
    throw new PagingError(
      'repeated_cursor',
      'the provider repeated a cursor or link, so the list would never end',
    );
  }

  passItems(items: unknown[]): void {
    if (items.length === 0 || this.isNew(stringifyJson(items))) return;
    throw new PagingError(
      'repeated_page',
      'the provider repeated a page. Does it know the paging parameter?',
    );
  }

  private isNew(text: string): boolean {
    const mark = createHash('sha256').update(text).digest().toString('latin1', 0, 12);
    return !this.marks.has(mark) && Boolean(this.marks.add(mark));
  }
}
