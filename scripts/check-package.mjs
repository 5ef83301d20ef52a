// Installs Hookmend as a user would, from `npm pack` and from a git URL, each in an empty folder.
// There it must load a TypeScript config and take a webhook on the embedded database.
import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { project, run, scratchFolder, withServer } from './smoke.mjs';

const scratch = scratchFolder();
const hookmend = ['npx', '--no', '--', 'hookmend'];

async function check(name, specifier, flags = []) {
  const cwd = join(scratch, name);
  const env = { PATH: process.env.PATH, HOME: process.env.HOME };
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{}');
  run(['npm', 'install', '--prefer-offline', '--loglevel=error', ...flags, specifier], { cwd });
  for (const entry of ['hookmend', 'hookmend/client', 'hookmend/testing']) {
    run([process.execPath, '--input-type=module', '--eval', `import '${entry}'`], { cwd });
  }
  run([...hookmend, 'init'], { cwd, env });
  await withServer([...hookmend, 'serve'], { cwd, env }, async ({ url, waitFor }) => {
    assert.match(run([...hookmend, 'send', 'stripe', 'invoice.paid', '--url', url], { cwd, env }), /: 200/);
    await waitFor(/"msg":"invoice paid"/);
    assert.equal((await fetch(`${url}/dashboard`)).status, 200);
  });
  assert.match(run([...hookmend, 'events', 'list'], { cwd, env }), /invoice\.paid/);
  console.log(`${name}: installed, served, and ran a handler from a TypeScript config`);
}

const packed = run(['npm', 'pack', '--silent', '--pack-destination', scratch], { cwd: project });
await check('packed', join(scratch, packed.trim().split('\n').at(-1)), ['--ignore-scripts']);
// This one is the last commit, not the working tree.
await check('git', `git+${pathToFileURL(project)}`);
