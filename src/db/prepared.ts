import { createHash } from 'node:crypto';
import type { PoolClient, QueryConfig } from 'pg';

export interface Prepared {
  name: string;
  text: string;
}

/** A statement on a hot path, which a connection plans only once where it can. */
export function prepared(text: string): Prepared {
  return { name: `hookmend_${createHash('sha256').update(text).digest('hex').slice(0, 16)}`, text };
}

const keepsPlans = new WeakMap<PoolClient, boolean>();

/** Behind a pooler such as PgBouncer the session changes between transactions, so the statement goes unnamed. */
export async function preparedQuery(client: PoolClient, { name, text }: Prepared): Promise<QueryConfig> {
  if (!keepsPlans.has(client)) {
    // A pooler greets its clients with a process ID that it made up.
    const { rows } = await client.query('select pg_backend_pid() as pid');
    const ownsSession = 'processID' in client && rows[0].pid === client.processID;
    // A plan that was made while a queue was empty must still do when it is long.
    if (ownsSession)
      await client.query('set enable_seqscan = off; set enable_bitmapscan = off; set jit = off');
    keepsPlans.set(client, ownsSession);
  }
  return keepsPlans.get(client) ? { name, text } : { text };
}
