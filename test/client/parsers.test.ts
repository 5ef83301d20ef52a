import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readCheckpoint, writeCheckpoint } from '../../src/client/paging/checkpoint.js';
import { nextLink } from '../../src/client/paging/link-header.js';
import { PagingError } from '../../src/client/paging/paging.js';
import { retryAfterMs } from '../../src/client/retry-after.js';

const seeded = { seed: 8288, numRuns: 300 };

describe('Link', () => {
  const link = (rel: fc.Arbitrary<string>) =>
    fc
      .record({
        url: fc.webUrl({ withQueryParameters: true }),
        title: fc.oneof(fc.string(), fc.constant('a, <b>; rel="next"')),
        space: fc.constantFrom('', ' ', '\t'),
        rel,
      })
      .map(({ url, title, space, rel }) => ({
        url,
        text: `<${url}>${space};${space}title=${JSON.stringify(title)}${space}; ${rel}`,
      }));
  const others = fc.array(link(fc.constantFrom('rel=prev', 'rel="last"', 'rel="next-archive"')), {
    maxLength: 3,
  });
  const next = link(fc.constantFrom('rel=next', 'rel="next"', 'REL = "Next"', 'rel="last next"'));
  const header = (links: { text: string }[]) => links.map(({ text }) => text).join(', ');

  test('finds the next link among others, and none where there is none', () => {
    const property = fc.property(others, next, others, (before, wanted, after) => {
      expect(nextLink(header([...before, wanted, ...after]))).toBe(wanted.url);
      expect(nextLink(header([...before, ...after]))).toBeUndefined();
    });
    fc.assert(property, seeded);
  });

  test.each(['/b; rel="next"', '</a>; rel=prev, /b; rel=next', '</b>; rel="next', '</b> rel=next'])(
    'does not take %s for the end',
    (malformed) => {
      expect(() => nextLink(malformed)).toThrow('malformed');
    },
  );
});

describe('Retry-After', () => {
  test('reads seconds and dates', () => {
    const now = Date.UTC(2026, 0, 1);
    const property = fc.property(fc.integer({ min: -1e8, max: 1e8 }), (seconds) => {
      expect(retryAfterMs(` ${seconds} `, now)).toBe(seconds < 0 ? undefined : seconds * 1000);
      expect(retryAfterMs(new Date(now + seconds * 1000).toUTCString(), now)).toBe(
        Math.max(0, seconds * 1000),
      );
    });
    fc.assert(property, seeded);
  });

  test.each(['Sunday, 06-Nov-94 08:49:37 GMT', 'Sun Nov  6 08:49:37 1994'])(
    'reads the old form %s',
    (date) => {
      expect(retryAfterMs(date, Date.UTC(1994, 10, 6, 8, 49, 30))).toBe(7000);
    },
  );

  test('never gives a wait that is negative, endless or no number', () => {
    const property = fc.property(fc.oneof(fc.string(), fc.double().map(String)), (text) => {
      const ms = retryAfterMs(text) ?? 0;
      return Number.isSafeInteger(ms) && ms >= 0;
    });
    fc.assert(property, { ...seeded, examples: [['9'.repeat(400)]] });
  });
});

describe('a checkpoint', () => {
  test('carries any cursor as plain text', () => {
    const property = fc.property(fc.string({ unit: 'binary' }), fc.maxSafeNat(), (position, seen) => {
      const checkpoint = writeCheckpoint(position, seen);
      expect(checkpoint).toMatch(/^[\w-]+$/);
      expect(readCheckpoint(checkpoint)).toEqual({ position, seen });
    });
    fc.assert(property, seeded);
  });

  test('that is cut short or made up is refused', () => {
    const property = fc.property(fc.string(), fc.integer({ min: 1, max: 6 }), (text, cut) => {
      expect(() => readCheckpoint(writeCheckpoint(text, 1).slice(0, -cut))).toThrow(PagingError);
      expect(() => readCheckpoint(text)).toThrow(PagingError);
    });
    fc.assert(property, seeded);
  });
});
