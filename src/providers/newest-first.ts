import { textAt } from '../json/path.js';
import type { ListPage } from './definition.js';

/** An item's time in Unix milliseconds. An item whose time is NaN is kept. */
type TimeOf = (item: unknown) => number;

/** Cuts off, at `since`, a list that has no time filter but comes newest first. */
export async function* backTo(
  since: Date | undefined,
  timeOf: TimeOf,
  pages: AsyncIterable<ListPage>,
): AsyncIterable<ListPage> {
  const isOlder = (item: unknown): boolean => since !== undefined && timeOf(item) < since.getTime();
  for await (const page of pages) {
    const items = page.items.filter((item) => !isOlder(item));
    const isLast = page.items.length > 0 && isOlder(page.items.at(-1));
    yield { ...page, items, checkpoint: isLast ? undefined : page.checkpoint };
    if (isLast) return;
  }
}

/** The ISO 8601 time at a path. A whole second stands for any moment within it, so it gives that second's end. */
export function timeAt(path: string): TimeOf {
  return (item) => {
    const time = textAt(item, path) ?? '';
    return Date.parse(time) + (time.includes('.') ? 0 : 999);
  };
}
