// Compiles src/ to dist/ and copies the files that are not TypeScript. Arguments go to tsc.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

process.chdir(dirname(import.meta.dirname));
const tsc = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin', 'tsc');
const args = process.argv.slice(2);
const emits = !args.includes('--noEmit');
const isProject = (path) => path.endsWith('tsconfig.json');

// Code for the browser has other globals, and so a tsconfig.json of its own.
const nested = readdirSync('src', { recursive: true }).filter(isProject);
for (const [index, project] of ['tsconfig.json', ...nested.map((path) => join('src', path))].entries()) {
  // Only what changed is rewritten, so a build does not pull files from under a running test.
  const incremental = emits ? ['--incremental', '--tsBuildInfoFile', `dist/${index}.tsbuildinfo`] : [];
  const command = [tsc, '--project', project, ...incremental, ...args];
  if (spawnSync(process.execPath, command, { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
}
if (emits) {
  cpSync('src', 'dist', { recursive: true, filter: (path) => !path.endsWith('.ts') && !isProject(path) });
  chmodSync('dist/cli/main.js', 0o755);
}
