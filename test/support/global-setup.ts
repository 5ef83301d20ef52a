import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pino from 'pino';
import type { TestProject } from 'vitest/node';
import { EmbeddedPostgres } from '../../src/db/embedded/index.js';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

export default async function setup(project: TestProject) {
  // Tests that spawn the CLI run dist/. Type errors are left to `npm run typecheck`.
  spawnSync(process.execPath, ['scripts/build.mjs', '--noCheck'], { stdio: 'inherit' });

  if (process.env.TEST_DATABASE_URL) {
    project.provide('postgresUrl', process.env.TEST_DATABASE_URL);
    return undefined;
  }
  const folder = mkdtempSync(join(tmpdir(), 'hookmend-tests-'));
  const postgres = new EmbeddedPostgres(folder, pino({ level: 'warn' }), {
    max_connections: '500',
    fsync: 'off',
  });
  project.provide('postgresUrl', await postgres.open());
  return async () => {
    await postgres.release();
    rmSync(folder, { recursive: true, force: true });
  };
}
