import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { connect, createServer, type NetConnectOpts } from 'node:net';
import { join } from 'node:path';
import { codeOf } from '../../telemetry/failure.js';
import type { Cluster } from './cluster.js';

const PID_FILE = 'postmaster.pid';
/** Postgres listens well within this time of writing its pid file. */
const LISTENS_WITHIN_MS = 5000;
/** Reasons not to start that pass: a rival starter, a dying predecessor, a port taken meanwhile. */
const PASSING = /lock file|still in use|could not bind|might be running/;
const ON_LINUX = process.platform === 'linux';

const PARAMETERS = {
  listen_addresses: '127.0.0.1',
  unix_socket_directories: ON_LINUX ? '/proc/self/cwd' : '',
  max_connections: '200',
  log_checkpoints: 'off',
  // The details of an error can quote a payload.
  log_error_verbosity: 'terse',
  log_min_error_statement: 'panic',
};

export class StartError extends Error {
  get passing(): boolean {
    return PASSING.test(this.message);
  }
}

/** The port of the Postgres that runs on this cluster, if one does. */
export async function runningPort(cluster: Cluster): Promise<number | undefined> {
  const port = Number(readPidFile(cluster)?.split('\n')[3]);
  if (!port) return undefined;
  if (!ON_LINUX) return (await listens({ host: '127.0.0.1', port })) ? port : undefined;
  // A pid or a port may be someone else's after a reboot, and means nothing in another container. The
  // socket in the folder cannot mislead. It is reached by descriptor, as its path may be too long.
  const folder = openSync(cluster.data, 'r');
  try {
    return (await listens({ path: `/proc/self/fd/${folder}/.s.PGSQL.${port}` })) ? port : undefined;
  } finally {
    closeSync(folder);
  }
}

/** Starts Postgres, on its last port if that is free. Its own lock file decides between two starters. */
export async function startServer(cluster: Cluster, parameters: Record<string, string>): Promise<void> {
  await removeStaleLocks(cluster);
  const port = await freePort(Number(cluster.url().port));
  const options = Object.entries({ ...PARAMETERS, ...parameters, port }).map(
    ([name, value]) => `-c ${name}=${value}`,
  );
  const log = openSync(cluster.logFile, 'a', 0o600);
  const logged = fstatSync(log).size;
  try {
    await cluster.run('pg_ctl', ['start', '--silent', '--timeout=600', '-o', options.join(' ')], log);
  } catch (error) {
    const said = readFileSync(cluster.logFile).subarray(logged).toString().trim();
    throw said ? new StartError(said) : error;
  } finally {
    closeSync(log);
  }
}

export function stopServer(cluster: Cluster): Promise<void> {
  return cluster.run('pg_ctl', ['stop', '--silent', '--mode=fast']);
}

/** Postgres would refuse to start while any process has the pid that its last run left behind. */
async function removeStaleLocks(cluster: Cluster): Promise<void> {
  const written = statSync(join(cluster.data, PID_FILE), { throwIfNoEntry: false })?.mtimeMs;
  if (written === undefined || Math.abs(Date.now() - written) < LISTENS_WITHIN_MS) return;
  const seen = readPidFile(cluster);
  if ((await runningPort(cluster)) || readPidFile(cluster) !== seen) return;
  for (const name of readdirSync(cluster.data)) {
    if (name === PID_FILE || name.startsWith('.s.PGSQL.')) rmSync(join(cluster.data, name), { force: true });
  }
}

function readPidFile(cluster: Cluster): string | undefined {
  try {
    return readFileSync(join(cluster.data, PID_FILE), 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

async function listens(address: NetConnectOpts): Promise<boolean> {
  const socket = connect(address);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    // A full backlog still has a server behind it.
    return codeOf(error) === 'EAGAIN';
  } finally {
    socket.destroy();
  }
}

async function freePort(preferred: number): Promise<number> {
  // Below the range that outgoing connections draw from, so that none takes it during a restart.
  const port = preferred || randomInt(20_000, 32_000);
  const probe = createServer().listen(port, '127.0.0.1');
  try {
    await once(probe, 'listening');
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return freePort(0);
    throw error;
  }
  await once(probe.close(), 'close');
  return port;
}
