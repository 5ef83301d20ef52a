import { z } from 'zod';
import { parseJson } from '../../json/exact.js';
import type { Page } from '../queries/page.js';

interface PagingFields<Position> {
  limit: z.ZodType<number>;
  cursor: z.ZodOptional<z.ZodType<Position, string>>;
}

export interface PageAnswer<Item> {
  data: Item[];
  nextCursor: string | null;
}

export const byNumber = z.int().nonnegative();

/** The query parameters of a list whose cursor holds a `position`. */
export function pagingBy<Position>(position: z.ZodType<Position>): PagingFields<Position> {
  const cursor = z.string().transform((text, context) => {
    const decoded = position.safeParse(decode(text));
    if (decoded.success) return decoded.data;
    context.addIssue({ code: 'custom', message: 'is not a nextCursor of this list' });
    return z.NEVER;
  });
  return {
    limit: z.coerce.number().int().min(1).max(200).default(50),
    cursor: cursor.describe('The `nextCursor` of the previous page').optional(),
  };
}

export function pageSchema<Item>(item: z.ZodType<Item>): z.ZodType<PageAnswer<Item>> {
  return z.object({
    data: z.array(item),
    nextCursor: z.string().nullable().describe('Null on the last page'),
  });
}

export function pageAnswer<Item>({ items, next }: Page<Item, unknown>): PageAnswer<Item> {
  const nextCursor = next === undefined ? null : Buffer.from(JSON.stringify(next)).toString('base64url');
  return { data: items, nextCursor };
}

function decode(cursor: string): unknown {
  try {
    return parseJson(Buffer.from(cursor, 'base64url'));
  } catch {
    return undefined;
  }
}
