import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import pino from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { locateDatabase } from '../../src/db/open.js';
import { createDatabase } from '../support/database.js';

const locate = (url: URL, owner: boolean, log = pino({ level: 'silent' })) =>
  locateDatabase({ databaseUrl: url.href, dataDir: 'unused' }, log, { owner });

/** A way to a real database that hangs up until `isUp` is set. */
async function createGate() {
  const real = new URL((await createDatabase()).url);
  const gate = { isUp: false, url: new URL(real) };
  const server = createServer((socket) => {
    if (gate.isUp) pipeline(socket, connect(Number(real.port || 5432), real.hostname), socket, () => {});
    else socket.destroy();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  gate.url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return gate;
}

test('a server waits for a database that is not up yet, and says so', async () => {
  const gate = await createGate();
  const lines: string[] = [];
  const located = locate(gate.url, true, pino({}, { write: (line) => lines.push(line) }));
  await expect.poll(() => lines.length).toBeGreaterThan(1);
  gate.isUp = true;
  expect((await located).url).toBe(gate.url.href);
  expect(lines[0]).toContain('waiting for the database');
});

test('a one-shot command does not wait', async () => {
  await expect(locate((await createGate()).url, false)).rejects.toThrow(/DATABASE_URL.*Postgres is running/);
});

test.each([
  [{ pathname: 'absent' }, /"absent" does not exist.*Create that database/],
  [{ username: 'stranger', password: 'wrong' }, /Check its user and password/],
  [{ search: 'sslrootcert=absent.pem' }, /Check the files named by its sslrootcert/],
])('what no waiting cures fails a server at once: %j', async (change, message) => {
  const url = Object.assign(new URL((await createDatabase()).url), change);
  await expect(locate(url, true)).rejects.toThrow(message);
});
