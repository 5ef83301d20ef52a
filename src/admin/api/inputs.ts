import { z } from 'zod';
import { parseSince } from '../../config/since.js';
import { limits } from '../../limits.js';
import { messageOf } from '../../telemetry/failure.js';

/** Text that Postgres can compare, empty included. */
export const storable = z
  .string()
  .max(limits.idBytes)
  .refine((text) => !text.includes('\0') && text.isWellFormed(), 'must not hold NUL or a lone surrogate');

export const name = storable.min(1);

export const time = z
  .string()
  .transform((text, context) => {
    // An exact time may lie ahead: the caller's clock is not ours.
    if (z.iso.datetime({ offset: true }).safeParse(text).success) return new Date(text);
    try {
      return parseSince(text);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
      return z.NEVER;
    }
  })
  .refine(
    (date) => date.getTime() >= 0 && date.getUTCFullYear() <= 9999,
    'must lie in the years 1970 to 9999',
  )
  .describe('An ISO 8601 time, a date, or a span back from now such as `2h`');

export const hoursQuery = z.strictObject({
  hours: z.coerce.number().int().min(1).max(168).default(24).describe('How far back to count'),
});
