// Carries out the Dockerfile without Docker: each stage is a folder, and the last one is run, unprivileged,
// with its own command and health check. It uses this machine's Node, and proves nothing of the base image.
import assert from 'node:assert/strict';
import { chmodSync, chownSync, cpSync, mkdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { project, run, scratchFolder, withServer } from './smoke.mjs';

const scratch = scratchFolder();
const linesOf = (name) => readFileSync(join(project, name), 'utf8').match(/^[^#\n].*/gm);
const context = linesOf('.dockerignore').map((line) => line.replace(/^!/, ''));
const image = { ENV: [] };
let stage;

for (const line of linesOf('Dockerfile')) {
  const [instruction, ...words] = line.split(' ');
  if (instruction === 'FROM') {
    stage = join(scratch, words[2] ?? 'final');
    mkdirSync(stage);
  } else if (instruction === 'COPY') {
    copy(words);
  } else if (instruction === 'RUN') {
    // The rest changes the system outside /app, which is not this script's to do.
    if (words[0] === 'npm') run([...words, '--prefer-offline', '--loglevel=error'], { cwd: stage });
    else console.log(`not run: ${line}`);
  } else if (instruction === 'ENV') {
    image.ENV.push(words[0].split('='));
  } else {
    image[instruction] = line.includes('[') ? JSON.parse(line.slice(line.indexOf('['))) : words[0];
  }
}

function copy(words) {
  const from = /^--from=(.+)/.exec(words[0])?.[1];
  const target = words.at(-1);
  for (const source of words.slice(from ? 1 : 0, -1)) {
    assert.ok(from || context.includes(source), `.dockerignore leaves out ${source}`);
    const path = from ? join(scratch, from, source.replace('/app/', '')) : join(project, source);
    const name = target.endsWith('/') ? basename(source) : '';
    cpSync(path, join(stage, target, name), { recursive: true, verbatimSymlinks: true });
  }
}

assert.equal(image.USER, 'node');
const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
const data = join(scratch, 'data');
mkdirSync(data, { mode: 0o700 });
if (user.uid) chownSync(data, user.uid, user.gid);
chmodSync(scratch, 0o755);

const env = {
  ...Object.fromEntries(image.ENV),
  PATH: process.env.PATH,
  DATA_DIR: data,
  STRIPE_WEBHOOK_SECRET: 'whsec_image',
};
const inside = { ...user, cwd: stage, env };
const checkHealth = (port) =>
  run(image.HEALTHCHECK, { ...inside, env: { ...env, PORT: port }, stdio: 'ignore' });
let port;
await withServer([...image.ENTRYPOINT, ...image.CMD], inside, ({ url }) => {
  port = new URL(url).port;
  checkHealth(port);
  assert.match(run([...image.ENTRYPOINT, 'send', 'stripe', 'invoice.paid', '--url', url], inside), /: 200/);
});
assert.throws(() => checkHealth(port), 'the health check passes with no server');
console.log("The Dockerfile's steps give a server that runs unprivileged and passes its health check.");
