import type { Queries } from '../../db/database.js';
import type { Runtime } from '../../sources/active-source.js';
import type { Types } from './shapes/objects.js';

/** The distinct sources and types of a table. It hops through the index, one probe for each. */
export function storedTypes(db: Queries, table: 'events' | 'objects'): Promise<Types['events']> {
  return db.query(`
    with recursive found as (
      (select source, type from hookmend.${table} order by source, type limit 1)
      union all
      select next.* from found, lateral (
        select source, type from hookmend.${table} where (source, type) > (found.source, found.type)
        order by source, type limit 1) next)
    select * from found`);
}

/** The values that filters can take. */
export async function listTypes({ db, sources }: Runtime): Promise<Types> {
  const [events, objects] = await Promise.all([storedTypes(db, 'events'), storedTypes(db, 'objects')]);
  const stored = [...events, ...objects].map(({ source }) => source);
  return { sources: [...new Set([...sources.keys(), ...stored])].sort(), events, objects };
}
