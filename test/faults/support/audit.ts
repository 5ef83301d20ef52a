import { expect } from 'vitest';
import type { Site } from './site.js';

export interface Counts {
  acknowledged: number;
  /** Not stored, not mirrored, not written by the handler or not forwarded. */
  lost: number;
  /** Stored twice, or written twice by the handler. */
  doubled: number;
}

const FATES = `
  select event_id as id, stored, mirrored, written
  from unnest($1::text[]) as event_id
  left join (
    select event_id, count(*)::int as stored, count(objects.id)::int as mirrored from hookmend.events
    left join hookmend.objects on objects.id = object_id group by event_id) as events using (event_id)
  left join (select event_id, count(*)::int as written from writes group by event_id) as writes using (event_id)`;

/** Follows each of these events to its end. */
export async function audit({ db, sink }: Site, eventIds: string[]): Promise<Counts> {
  const fates = await db.query(FATES, [eventIds]);
  return {
    acknowledged: eventIds.length,
    lost: fates.filter(({ id, mirrored, written }) => !mirrored || !written || !sink.forwarded.has(id))
      .length,
    doubled: fates.filter(({ stored, written }) => stored > 1 || written > 1).length,
  };
}

export async function expectEachOnce(site: Site, eventIds: string[]) {
  await site.drained();
  expect(eventIds.length).toBeGreaterThan(0);
  expect(await audit(site, eventIds)).toMatchObject({ lost: 0, doubled: 0 });
}

/** The mirror, and the table that `onChange` keeps, both hold exactly the provider's customers. */
export async function expectConverged({ db, stripe }: Site) {
  const lines = (rows: Record<string, unknown>[]) => rows.map(({ id, name }) => `${id} ${name}`).sort();
  const truth = lines(stripe.all('customer'));
  const mirrored = await db.query(`select id, data->>'name' as name from hookmend.objects where not deleted`);
  expect(lines(mirrored)).toEqual(truth);
  expect(lines(await db.query('select * from customers'))).toEqual(truth);
}
