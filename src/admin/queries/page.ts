export interface PageRequest<Position> {
  limit: number;
  /** Where the previous page ended. */
  after?: Position;
}

export interface Page<Item, Position> {
  items: Item[];
  /** Absent on the last page. */
  next?: Position;
}

/** Makes a page of rows that were asked for with one to spare, which shows whether more follow. */
export function pageOf<Row, Position>(
  rows: Row[],
  limit: number,
  positionOf: (row: Row) => Position,
): Page<Row, Position> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next: last !== undefined && rows.length > limit ? positionOf(last) : undefined };
}
