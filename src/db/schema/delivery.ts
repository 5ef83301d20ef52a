import { sql } from 'drizzle-orm';
import { boolean, index, integer, jsonb, primaryKey, text, uniqueIndex } from 'drizzle-orm/pg-core';
import { hookmend, instant, serial } from './columns.js';

/** What a consumer wants. Patterns may hold `*`. */
export interface Filter {
  on: 'event' | 'change';
  sources: string[];
  /** Event types, or object types for `change`. */
  types: string[];
}

/** Every handler and destination that a replica has announced. */
export const consumers = hookmend.table('consumers', {
  name: text().primaryKey(),
  kind: text({ enum: ['handler', 'destination'] }).notNull(),
  paused: boolean().notNull().default(false),
  seenAt: instant().notNull().defaultNow(),
});

/** Work is queued by these rows, not by one replica's config. In a deploy a consumer may have several. */
export const subscriptions = hookmend.table(
  'subscriptions',
  {
    consumer: text().notNull(),
    filter: jsonb().$type<Filter>().notNull(),
    seenAt: instant().notNull().defaultNow(),
  },
  (table) => [primaryKey({ name: 'subscriptions_identity', columns: [table.consumer, table.filter] })],
);

export const deliveryStates = ['pending', 'done', 'dead', 'discarded'] as const;

/** One event, or one object's change, for one consumer. */
export const deliveries = hookmend.table(
  'deliveries',
  {
    id: serial().primaryKey().generatedAlwaysAsIdentity(),
    consumer: text().notNull(),
    source: text().notNull(),
    /** For a change, the event that caused it, if one did. */
    eventSeq: serial(),
    /** These three are set for a change only. */
    objectType: text(),
    account: text(),
    objectId: text(),
    state: text({ enum: deliveryStates }).notNull().default('pending'),
    /** When it is due or, while claimed, when the claim lapses. */
    runAt: instant().notNull().defaultNow(),
    claimed: boolean().notNull().default(false),
    /** Rises with each claim, and fences out earlier holders. */
    claim: integer().notNull().default(0),
    attempts: integer().notNull().default(0),
    /** Since it was queued or last replayed, like `crashes`. */
    failures: integer().notNull().default(0),
    crashes: integer().notNull().default(0),
    lastError: text(),
    createdAt: instant().notNull().defaultNow(),
  },
  (table) => [
    uniqueIndex('deliveries_once').on(table.eventSeq, table.consumer).where(sql`object_id is null`),
    index('deliveries_of_changes').on(table.eventSeq, table.consumer).where(sql`object_id is not null`),
    index('deliveries_due').on(table.consumer, table.runAt).where(sql`state = 'pending' and not claimed`),
    index('deliveries_retries')
      .on(table.consumer, table.runAt)
      .where(sql`state = 'pending' and not claimed and attempts > 0`),
    index('deliveries_claimed').on(table.runAt).where(sql`state = 'pending' and claimed`),
    index('deliveries_dead').on(table.consumer, table.id).where(sql`state = 'dead'`),
    index('deliveries_given_up').on(table.state, table.eventSeq).where(sql`state in ('dead', 'discarded')`),
    index('deliveries_open_changes')
      .on(table.objectId, table.consumer)
      .where(sql`object_id is not null and state in ('pending', 'dead')`),
  ],
);

export const attempts = hookmend.table(
  'attempts',
  {
    deliveryId: serial().notNull(),
    number: integer().notNull(),
    outcome: text({ enum: ['succeeded', 'failed', 'postponed', 'crashed'] }).notNull(),
    finishedAt: instant().notNull().default(sql`clock_timestamp()`),
    durationMs: integer(),
    /** A destination's HTTP status. */
    status: integer(),
    /** The error, or the start of a destination's answer. */
    detail: text(),
  },
  (table) => [primaryKey({ name: 'attempts_identity', columns: [table.deliveryId, table.number] })],
);
