import { textAt } from '../json/path.js';
import type { ListPage } from './definition.js';

/** Cuts off, at `since`, a list that has no time filter but comes newest first. */
export async function* backTo(
  since: Date | undefined,
  timePath: string,
  pages: AsyncIterable<ListPage>,
): AsyncIterable<ListPage> {
  const isOlder = (item: unknown): boolean => {
    const time = textAt(item, timePath) ?? '';
    // A whole second stands for any moment within it.
    return since !== undefined && Date.parse(time) + (time.includes('.') ? 0 : 999) < since.getTime();
  };
  for await (const page of pages) {
    const items = page.items.filter((item) => !isOlder(item));
    const isLast = isOlder(page.items.at(-1));
    yield { ...page, items, checkpoint: isLast ? undefined : page.checkpoint };
    if (isLast) return;
  }
}
