import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSince } from '../../src/config/since.js';

const now = new Date('2026-03-10T12:00:00Z');
const seeded = { seed: 1, numRuns: 1000 };

test.each([
  [['2d', '2D', ' 2 days ', '2 days ago', '-2d', '48h', '1d 24h', '1 day, 1440 min'], '2026-03-08T12:00:00Z'],
  [['90m', '1.5h', '1h30m', '5400s'], '2026-03-10T10:30:00Z'],
  [['1w', '1 week'], '2026-03-03T12:00:00Z'],
  [['1mo', '30d'], '2026-02-08T12:00:00Z'],
  [['yesterday', '2026-03-09', '2026/3/9', '1773014400', '1773014400000'], '2026-03-09T00:00:00Z'],
  [
    ['2026-03-09 8:30', '2026-03-09T09:30+01:00', '2026-03-09 03:30:00-05', '2026-03-09 08:30 UTC'],
    '2026-03-09T08:30:00Z',
  ],
  [['999y'], '1970-01-01T00:00:00Z'],
])('%j', (spellings, time) => {
  for (const text of spellings) expect(parseSince(text, now), text).toEqual(new Date(time));
});

test.each([
  ['01/02/2026', /day or the month first/],
  ['1M', /minutes or months/],
  ['2027-01-01', /in the future/],
  ['2026-02-30', /not a time/],
  ['2026-03-01T25:00', /not a time/],
  ['2', /not a time.*2d/],
  ['2 fortnights', /not a time/],
  ['', /not a time/],
])('"%s" is refused', (text, reason) => {
  expect(() => parseSince(text, now)).toThrow(reason);
});

test('every past time reads back from its ISO form', () => {
  const past = fc.date({ min: new Date(0), max: now, noInvalidDate: true });
  fc.assert(
    fc.property(past, (date) => parseSince(date.toISOString(), now).getTime() === date.getTime()),
    seeded,
  );
});

test('any text gives a past time or a refusal that quotes it', () => {
  const unit = fc.constantFrom(
    '2026',
    '03',
    '9',
    '99999999',
    '-',
    '/',
    ':',
    '.',
    '+',
    ' ',
    'T',
    'Z',
    'd',
    'y',
    'ago',
  );
  const property = fc.property(fc.oneof(fc.string({ unit }), fc.string({ unit: 'binary' })), (text) => {
    try {
      const time = parseSince(text, now).getTime();
      return time >= 0 && time <= now.getTime();
    } catch (error) {
      return error instanceof RangeError && error.message.startsWith('"');
    }
  });
  fc.assert(property, seeded);
});
