import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseEnvFile } from '../../src/config/env-file.js';
import { load, problemsOf } from './support.js';

const TOKEN = 'a-long-enough-admin-token';
const CLEAN = `PORT=4000\nADMIN_TOKEN=${TOKEN}\n`;
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('a .env as people save it', () => {
  test.each<[string, string | Buffer]>([
    ['plain', CLEAN],
    ['with a byte-order mark', `\uFEFF${CLEAN}`],
    ['UTF-16 from PowerShell', utf16(`\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`)],
    ['UTF-16 without a mark', utf16(CLEAN)],
    ['big-endian UTF-16', utf16(`\uFEFF${CLEAN}`).swap16()],
    ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
    ['CR', CLEAN.replaceAll('\n', '\r')],
    ['without a last newline', CLEAN.trim()],
    ['quoted', `PORT="4000"\nADMIN_TOKEN='${TOKEN}'`],
    ['exported', CLEAN.replace(/^(?=.)/gm, 'export ')],
    ['commented', `# it's "local"\n\nPORT=4000 # not 3000\nADMIN_TOKEN="${TOKEN}" # keep\nHOST= # default`],
    ['spaced', `  PORT = 4000  \n\tADMIN_TOKEN\t=\t"${TOKEN}"\u00a0`],
    ['with a later line that overrides', `PORT=1\n${CLEAN}`],
    ['with a key of several lines', `KEY="-----BEGIN\nPORT=1\n-----END"\n${CLEAN}`],
    ['with references', `BASE=40\nPORT=\${BASE}00\nADMIN_TOKEN=${TOKEN}`],
    ['with a Windows-1252 comment', Buffer.from(`# clé\n${CLEAN}`, 'latin1')],
  ])('%s', async (_, content) => {
    const { settings, warnings } = await load({}, { '.env': content });
    expect(settings).toMatchObject({ port: 4000, host: '0.0.0.0', adminToken: TOKEN });
    expect(warnings).toEqual([]);
  });

  test.each<[string | Buffer, RegExp]>([
    ['\nADMIN_TOKEN="hunter2', /^ADMIN_TOKEN, on line 2 of \.env, has a quote that is not closed/],
    ['ADMIN_TOKEN=“hunter2”', /typographic quotes/],
    ['ADMIN_TOKEN: hunter2', /^ADMIN_TOKEN, on line 1 .* NAME=value/],
    ['$env:ADMIN_TOKEN="hunter2"', /^ADMIN_TOKEN, on line 1 .* NAME=value/],
    [`ADMIN_TOKEN=hunter2\${NOTHING}`, /variable that is not set/],
    ['ADMIN_TOKEN="hunter2 "', /^ADMIN_TOKEN has whitespace/],
    [Buffer.from('ADMIN_TOKEN=hunter2é', 'latin1'), /not valid UTF-8/],
    [Buffer.concat([Buffer.from(CLEAN), utf16('A=hunter2')]), /mixes encodings/],
  ])('%s is refused with its cause', async (content, cause) => {
    const problems = await problemsOf({}, { '.env': content });
    expect(problems).toEqual([expect.stringMatching(cause)]);
    expect(problems.join()).not.toContain('hunter2');
  });

  test("a line of the application's that cannot be read is only a warning", async () => {
    const { settings, warnings } = await load({}, { '.env': `source ./other\n${CLEAN}` });
    expect(settings.port).toBe(4000);
    expect(warnings).toEqual(['Line 1 of .env is ignored: it is not of the form NAME=value.']);
  });

  test('# and $ inside a value are kept', async () => {
    const { settings } = await load({}, { '.env': `ADMIN_TOKEN=ab#c$d=e\nENCRYPTION_KEY='\${x} #y'` });
    expect(settings).toMatchObject({ adminToken: 'ab#c$d=e', encryptionKey: `\${x} #y` });
  });

  test('the environment wins, unless it is empty', async () => {
    const { settings } = await load({ PORT: '5000', ADMIN_TOKEN: '' }, { '.env': CLEAN });
    expect(settings).toMatchObject({ port: 5000, adminToken: TOKEN });
  });
});

describe('*_FILE', () => {
  test("gives a secret without the file's last newline, a user's own too", async () => {
    const env = { ADMIN_TOKEN_FILE: 'token', SHOP_SECRET_FILE: 'token', LOG_FILE: 'token' };
    const { settings } = await load(env, { token: `${TOKEN}\r\n`, '.env': 'ADMIN_TOKEN=loses' });
    expect(settings.adminToken).toBe(TOKEN);
    expect(process.env.SHOP_SECRET).toBe(TOKEN);
    expect(process.env.LOG).toBeUndefined();
  });

  test.each([
    [{ ADMIN_TOKEN_FILE: 'absent' }, 'ADMIN_TOKEN_FILE names a file that cannot be read (ENOENT).'],
    [{ ADMIN_TOKEN_FILE: 'empty' }, 'ADMIN_TOKEN_FILE names an empty file.'],
    [
      { ADMIN_TOKEN_FILE: 'other', ADMIN_TOKEN: TOKEN },
      'ADMIN_TOKEN and ADMIN_TOKEN_FILE are both set. Keep one.',
    ],
  ])('%j is refused', async (env, problem) => {
    expect(await problemsOf(env, { empty: '\n', other: 'other' })).toEqual([problem]);
  });
});

test('any value survives double quotes, and no text makes the parser throw', () => {
  const pieces = fc.constantFrom('A', '=', '"', "'", '\\', '\n', ' ', '#', '$', '{', '}', 'export ', 'n');
  const property = fc.property(fc.string({ unit: pieces, maxLength: 30 }), (text) => {
    const quoted = `A="${text.replace(/["\\$]/g, '\\$&')}"`;
    expect(parseEnvFile(quoted, () => undefined)).toEqual([{ line: 1, name: 'A', value: text }]);
    expect(() => parseEnvFile(text, () => undefined)).not.toThrow();
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
