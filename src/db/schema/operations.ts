import { boolean, index, primaryKey, text } from 'drizzle-orm/pg-core';
import { hookmend, instant, serial } from './columns.js';

/** Requests and events by the hour. `outcome` is received, duplicate, recovered or `rejected:<reason>`. */
export const tallies = hookmend.table(
  'tallies',
  {
    /** Empty for requests to a source that does not exist. */
    source: text().notNull(),
    hour: instant().notNull(),
    outcome: text().notNull(),
    count: serial().notNull(),
    /** When the count last rose. */
    lastAt: instant().notNull().defaultNow(),
  },
  (table) => [
    primaryKey({ name: 'tallies_identity', columns: [table.source, table.hour, table.outcome] }),
    index('tallies_by_hour').on(table.hour),
  ],
);

export const severities = ['warning', 'critical'] as const;

/** A row for each time that a problem began. It goes once its end has been announced. */
export const alerts = hookmend.table('alerts', {
  key: text().primaryKey(),
  kind: text().notNull(),
  severity: text({ enum: severities }).notNull(),
  message: text().notNull(),
  remedy: text().notNull(),
  startedAt: instant().notNull().defaultNow(),
  /** ALERT_URL has accepted the message that it began. */
  announced: boolean().notNull().default(false),
  clearedAt: instant(),
});

/** Upkeep that one replica does for all: whose turn it is, and how far it has come. */
export const chores = hookmend.table('chores', {
  name: text().primaryKey(),
  /** No other replica starts before this. */
  dueAt: instant().notNull().defaultNow(),
  position: text(),
});
