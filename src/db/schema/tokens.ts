import { text } from 'drizzle-orm/pg-core';
import { bytea, hookmend, instant } from './columns.js';

/** Each source's OAuth grant, encrypted under ENCRYPTION_KEY. */
export const tokens = hookmend.table('tokens', {
  source: text().primaryKey(),
  sealed: bytea().notNull(),
  updatedAt: instant().notNull().defaultNow(),
});
