import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { inject, onTestFinished } from 'vitest';

export interface TestDatabase {
  url: string;
  query<Row = pg.QueryResultRow>(text: string, values?: unknown[]): Promise<Row[]>;
}

/** A fresh, empty database, dropped after the test. `options` is the tail of `create database`. */
export async function createDatabase(options = ''): Promise<TestDatabase> {
  const name = `test_${randomBytes(8).toString('hex')}`;
  const url = new URL(inject('postgresUrl'));
  url.pathname = name;
  const pool = new pg.Pool({ connectionString: url.href, max: 4 });
  // Tests end sessions on purpose, and the pool replaces them.
  pool.on('error', () => {});
  onTestFinished(async () => {
    await pool.end();
    await asSuperuser(`drop database if exists ${name} with (force)`);
  });
  await asSuperuser(`create database ${name} ${options}`);
  return { url: url.href, query: async (text, values) => (await pool.query(text, values)).rows };
}

// Kept between tests, since opening a session costs more than most statements.
let server: pg.Pool | undefined;

/** Runs a statement on the test server, outside any test's database. */
export async function asSuperuser(text: string): Promise<void> {
  server ??= new pg.Pool({ connectionString: inject('postgresUrl'), allowExitOnIdle: true }).on(
    'error',
    () => {},
  );
  await server.query(text);
}
