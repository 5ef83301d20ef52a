const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const UNITS: [RegExp, number][] = [
  [/^(?:s|secs?|seconds?)$/, 1000],
  [/^(?:m|mins?|minutes?)$/, MINUTE],
  [/^(?:h|hrs?|hours?)$/, HOUR],
  [/^(?:d|days?)$/, DAY],
  [/^(?:w|wks?|weeks?)$/, 7 * DAY],
  [/^(?:mos?|months?)$/, 30 * DAY],
  [/^(?:y|yrs?|years?)$/, 365 * DAY],
];
const TERM = /(\d+(?:\.\d+)?) ?([a-z]+),? ?/g;
const DATE =
  /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[t ](\d\d?):(\d\d)(?::(\d\d)(?:\.(\d+))?)?)? ?(?:z|utc|gmt|([+-])([01]\d):?([0-5]\d)?)?$/;
const LONGEST_TEXT = 64;
const FORMS = 'Use a span such as 90m, 12h or 2d, or a date such as 2026-03-01 or 2026-03-01T09:30+01:00.';

/** A moment in the past: a span back from now, a date (in UTC unless it says otherwise) or a Unix time. */
export function parseSince(text: string, now: Date | number = Date.now()): Date {
  const typed = text.trim().replace(/\s+/g, ' ');
  const refusal = (reason: string): Error => new RangeError(`"${typed.slice(0, LONGEST_TEXT)}" ${reason}`);
  if (/^\d\d?[./-]\d\d?[./-]\d{2,4}\b/.test(typed)) {
    throw refusal('could have the day or the month first. Write it as YYYY-MM-DD.');
  }
  if (/^\d+ ?M$/.test(typed)) throw refusal('could be minutes or months. Write "min" or "mo".');

  const time = typed.length > LONGEST_TEXT ? undefined : timeOf(typed.toLowerCase(), Number(now));
  if (time === undefined) throw refusal(`is not a time. ${FORMS}`);
  if (time > Number(now)) throw refusal('is in the future. A date without a zone is read as UTC.');
  return new Date(Math.max(time, 0));
}

function timeOf(text: string, now: number): number | undefined {
  const midnight = now - (now % DAY);
  if (text === 'now') return now;
  if (text === 'today') return midnight;
  if (text === 'yesterday') return midnight - DAY;
  if (/^\d{10}$/.test(text)) return Number(text) * 1000;
  if (/^\d{13}$/.test(text)) return Number(text);
  const span = spanOf(text.replace(/^-| ago$/g, ''));
  return span === undefined ? dateOf(text) : now - span;
}

function spanOf(text: string): number | undefined {
  if (text === '' || text.replace(TERM, '') !== '') return undefined;
  let span = 0;
  for (const [, amount, unit = ''] of text.matchAll(TERM)) {
    const unitMs = UNITS.find(([pattern]) => pattern.test(unit))?.[1];
    if (!unitMs) return undefined;
    span += Number(amount) * unitMs;
  }
  return span;
}

function dateOf(text: string): number | undefined {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const [year, month, day, hour, minute, second] = match
    .slice(1, 7)
    .map((part = '') => part.padStart(2, '0'));
  const [fraction = '0', sign = '+', zoneHours = '00', zoneMinutes = '00'] = match.slice(7);
  const clock = `${year}-${month}-${day}T${hour}:${minute}:${second}`;
  // JavaScript would take 30 February for a day in March.
  if (!new Date(`${clock}Z`).toJSON()?.startsWith(clock)) return undefined;
  return Date.parse(`${clock}.${fraction.padEnd(3, '0').slice(0, 3)}${sign}${zoneHours}:${zoneMinutes}`);
}
