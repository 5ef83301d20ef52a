import fc from 'fast-check';
import { expect, test } from 'vitest';
import { JsonTooDeepError, parseJson, stringifyJson, withPlainNumbers } from '../../src/json/exact.js';
import { arrayElements } from '../../src/json/tokens.js';
import { limits } from '../../src/limits.js';

const seeded = { seed: 7, numRuns: 500 };

test.each([
  '{"id":9007199254740993123}',
  '[-9007199254740993,1,"9007199254740993"]',
  '{"rate":0.1234567890123456789}',
  '{"huge":1e400}',
  '{"__proto__":{"a":12345678901234567890}}',
  '{"text":"\\":12345678901234567890"}',
  '12345678901234567890',
])('%s keeps every digit', (text) => {
  expect(stringifyJson(parseJson(text))).toBe(text);
});

test('agrees with JSON.parse on what a double can hold', () => {
  fc.assert(
    fc.property(fc.json({ maxDepth: 4 }), (text) => {
      expect(JSON.parse(stringifyJson(parseJson(`[${text},12345678901234567890]`)))[0]).toEqual(
        JSON.parse(text),
      );
    }),
    seeded,
  );
});

test('refuses exactly what JSON.parse refuses, without quoting it', () => {
  const piece = fc.constantFrom(
    '{',
    '}',
    '[',
    ']',
    ':',
    ',',
    '"a"',
    '"',
    '-',
    '0',
    '.',
    'e',
    '12345678901234567890',
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 7 }), (pieces) => {
      const text = `[${pieces.join('')}]`;
      try {
        JSON.parse(text);
      } catch {
        return void expect(() => parseJson(text)).toThrow(/^not valid JSON$/);
      }
      expect(parseJson(text)).toBeInstanceOf(Array);
    }),
    { ...seeded, numRuns: 5000 },
  );
});

test('nesting is bounded, and brackets in strings do not count', () => {
  const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);
  expect(parseJson(nested(limits.jsonDepth))).toHaveLength(1);
  expect(() => parseJson(nested(limits.jsonDepth + 1))).toThrow(JsonTooDeepError);
  expect(parseJson(`"${'['.repeat(1000)}"`)).toHaveLength(1000);
});

test('handlers get long numbers as strings', () => {
  expect(withPlainNumbers(parseJson('{"a":[9007199254740993],"b":2}'))).toEqual({
    a: ['9007199254740993'],
    b: 2,
  });
});

test('an array splits into the bytes of its elements', () => {
  fc.assert(
    fc.property(fc.array(fc.json({ stringUnit: 'grapheme' })), (elements) => {
      const parts = arrayElements(Buffer.from(`[ ${elements.join(' ,\r\n')} ]\r\n`));
      expect(parts.map(String)).toEqual(elements);
    }),
    seeded,
  );
});
