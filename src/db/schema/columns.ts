import { bigint, customType, pgSchema, text, timestamp } from 'drizzle-orm/pg-core';

export const hookmend = pgSchema('hookmend');

export const bytea = customType<{ data: Buffer }>({ dataType: () => 'bytea' });

// The return types of these builders are left to inference: Drizzle derives each row's type from them.
export const instant = () => timestamp({ withTimezone: true });
export const serial = () => bigint({ mode: 'number' });
export const objectKey = () => ({
  source: text().notNull(),
  type: text().notNull(),
  account: text().notNull().default(''),
  id: text().notNull(),
});
