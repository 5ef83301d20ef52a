// What the package and image checks share: a scratch folder, commands, and a server to try.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const project = dirname(import.meta.dirname);

/** A folder of mode 0700 that is removed at exit. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'hookmend-check-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a command to its end and gives its standard output. */
export function run([program, ...args], options) {
  return execFileSync(program, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'], ...options });
}

/** Starts a server on a free port, hands it to `use`, and stops it with SIGTERM. */
export async function withServer([program, ...args], options, use) {
  const env = { PATH: process.env.PATH, HOST: '127.0.0.1', PORT: '0', ...options.env };
  const server = spawn(program, args, {
    ...options,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(server, 'close');
  let output = '';
  server.stdout.on('data', (text) => {
    output += text;
  });
  async function waitFor(pattern) {
    for (let tries = 0; tries < 600 && server.exitCode === null && !pattern.test(output); tries++)
      await sleep(100);
    assert.match(output, pattern);
    return pattern.exec(output);
  }
  try {
    const [, url] = await waitFor(/"url":"([^"]+)".*"msg":"ready"/);
    await use({ url, waitFor });
  } finally {
    server.kill('SIGTERM');
    const overdue = setTimeout(() => process.kill(-server.pid, 'SIGKILL'), 30_000);
    await closed;
    clearTimeout(overdue);
  }
  assert.match(output, /"msg":"stopped"/);
}
