import { sql } from 'drizzle-orm';
import { boolean, doublePrecision, index, integer, jsonb, primaryKey, text } from 'drizzle-orm/pg-core';
import { hookmend, instant, objectKey, serial } from './columns.js';

export const objects = hookmend.table(
  'objects',
  {
    ...objectKey(),
    deleted: boolean().notNull().default(false),
    /** Two versions tied, and no read has settled it. */
    uncertain: boolean().notNull().default(false),
    /** A nested list is cut short, and no read has completed it. */
    partial: boolean().notNull().default(false),
    customer: text(),
    apiVersion: text(),
    /** The provider held this state at some point in this span, of Unix milliseconds or version numbers. */
    spanFrom: doublePrecision().notNull(),
    spanTo: doublePrecision().notNull(),
    /** The event that this state came from, or the tied ones it was chosen among. Empty after a read. */
    eventSeqs: serial().array().notNull(),
    createdAt: instant().notNull().defaultNow(),
    updatedAt: instant().notNull().defaultNow(),
    data: jsonb().notNull(),
  },
  (table) => [
    primaryKey({ name: 'objects_identity', columns: [table.source, table.type, table.account, table.id] }),
    index('objects_by_id').on(table.id),
    index('objects_by_customer').on(table.customer).where(sql`customer is not null`),
  ],
);

/** What reads last saw of each object. Apart from `objects`, so that an unchanged row is not rewritten. */
export const sightings = hookmend.table(
  'sightings',
  {
    ...objectKey(),
    spanFrom: doublePrecision(),
    spanTo: doublePrecision(),
    seenAt: instant(),
    listedAt: instant(),
    /** When it was found to exist though a complete list lacked it. */
    unlistedAt: instant(),
  },
  (table) => [
    primaryKey({ name: 'sightings_identity', columns: [table.source, table.type, table.account, table.id] }),
  ],
);

/** Objects waiting to be read from the provider. */
export const reads = hookmend.table(
  'reads',
  {
    ...objectKey(),
    /** Wanted even if a newer event settles the row meanwhile. */
    required: boolean().notNull(),
    path: text(),
    /** Rises with each request, so that one made during a read causes another. */
    requests: integer().notNull().default(1),
    requestedAt: instant().notNull().defaultNow(),
    runAt: instant().notNull(),
    failures: integer().notNull().default(0),
    lastError: text(),
  },
  (table) => [
    primaryKey({ name: 'reads_identity', columns: [table.source, table.type, table.account, table.id] }),
    index('reads_due').on(table.source, table.runAt),
    index('reads_failing').on(table.source).where(sql`failures > 0`),
  ],
);
