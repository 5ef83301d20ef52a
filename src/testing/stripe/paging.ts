import { noSuch, Refusal } from './refusal.js';
import type { Entry, Shelf } from './shelf.js';

export interface Selection<Value> {
  matches?: (value: Value) => boolean;
  /** Unix seconds. Older entries are out of reach. */
  notBefore?: number;
}

/** One page, newest first. Only entries that `matches` turns down add to its cost. */
export function pageOf<Value>(
  shelf: Shelf<Value>,
  query: URLSearchParams,
  { matches = () => true, notBefore = -Infinity }: Selection<Value> = {},
): { data: Value[]; has_more: boolean } {
  const limit = integer(query, 'limit') ?? 10;
  if (limit < 1 || limit > 100) throw new Refusal(400, 'limit must be from 1 to 100.', { param: 'limit' });
  const [from, to] = createdRange(query);
  let low = shelf.indexOf({ created: Math.max(from, notBefore) });
  let high = shelf.indexOf({ created: to + 1 });

  const cursorIndex = (param: string): number | undefined => {
    const id = query.get(param);
    if (id === null) return undefined;
    const entry = shelf.get(id);
    // Stripe also refuses a cursor that exists but has left the filter.
    if (!entry || entry.created < notBefore || !matches(entry.value)) throw noSuch('object', id, param);
    return shelf.indexOf(entry);
  };
  const after = cursorIndex('starting_after');
  const before = cursorIndex('ending_before');
  if (after !== undefined && before !== undefined) {
    throw new Refusal(400, 'Give starting_after or ending_before, not both.');
  }
  if (after !== undefined) high = Math.min(high, after);
  if (before !== undefined) low = Math.max(low, before + 1);

  const found: Value[] = [];
  for (let step = 0; step < high - low && found.length <= limit; step++) {
    const { value } = shelf.entries[before === undefined ? high - 1 - step : low + step] as Entry<Value>;
    if (matches(value)) found.push(value);
  }
  const data = found.slice(0, limit);
  return { data: before === undefined ? data : data.reverse(), has_more: found.length > limit };
}

function createdRange(query: URLSearchParams): [from: number, to: number] {
  const bound = (operator: string): number | undefined => integer(query, `created[${operator}]`);
  const exactly = integer(query, 'created');
  return [
    exactly ?? Math.max(bound('gte') ?? -Infinity, (bound('gt') ?? -Infinity) + 1),
    exactly ?? Math.min(bound('lte') ?? Infinity, (bound('lt') ?? Infinity) - 1),
  ];
}

function integer(query: URLSearchParams, param: string): number | undefined {
  const text = query.get(param);
  if (text === null) return undefined;
  if (/^-?\d+$/.test(text)) return Number(text);
  throw new Refusal(400, `${param} must be an integer.`, { code: 'parameter_invalid_integer', param });
}
