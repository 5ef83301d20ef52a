import { join } from 'node:path';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { Cluster } from '../../../src/db/embedded/cluster.js';
import { runningPort, startServer } from '../../../src/db/embedded/server.js';
import type { TestDatabase } from '../../support/database.js';
import { createFolder } from '../../support/process.js';

/** A Postgres for one test to crash or to set up in its own way. `prepare` may add files to its data folder. */
export async function startOwnPostgres(
  parameters: Record<string, string> = {},
  prepare?: (data: string) => void,
) {
  const cluster = new Cluster(join(createFolder(), 'postgres'));
  await cluster.create(false);
  prepare?.(cluster.data);
  // An immediate stop loses what Postgres has not written, and the kernel keeps the rest with or without fsync.
  const start = () => startServer(cluster, { fsync: 'off', ...parameters });
  await start();
  const url = cluster.rememberPort((await runningPort(cluster)) as number);

  const pool = new pg.Pool({ connectionString: url, max: 1, idleTimeoutMillis: 0 }).on('error', () => {});
  onTestFinished(() => pool.end());
  const db: TestDatabase = { url, query: async (text, values) => (await pool.query(text, values)).rows };
  return { db, start, crash: () => cluster.run('pg_ctl', ['stop', '--silent', '--mode=immediate']) };
}
