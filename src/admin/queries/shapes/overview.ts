import { z } from 'zod';
import { consumers } from '../../../db/schema/index.js';
import { SourceStatus } from './reconciliation.js';

const severities = ['warning', 'critical'] as const;

export const Consumer = z.object({
  name: z.string(),
  kind: z.enum(consumers.kind.enumValues),
  paused: z.boolean(),
  running: z.boolean().describe('Whether a worker has announced it in the last minute'),
  seenAt: z.date(),
  pending: z.int(),
  retrying: z.int().describe('Those of `pending` that have failed before'),
  dead: z.int(),
  oldestPendingAt: z.date().nullable(),
});
export type Consumer = z.infer<typeof Consumer>;

const Counts = z.object({ received: z.int(), recovered: z.int(), rejected: z.int(), duplicate: z.int() });
export type Counts = z.infer<typeof Counts>;

const Activity = z.object({
  totals: Counts,
  hours: z.array(Counts.extend({ hour: z.date() })).describe('Oldest first; the last is not over yet'),
});
export type Activity = z.infer<typeof Activity>;

const Problem = z.object({
  key: z.string(),
  kind: z.string(),
  severity: z.enum(severities),
  message: z.string(),
  remedy: z.string(),
});

export const Overview = z.object({
  verdict: z.object({ level: z.enum(['ok', ...severities]), message: z.string() }),
  problems: z.array(Problem).describe('The gravest first'),
  backlog: z.object({ events: z.int(), deliveries: z.int(), oldestAt: z.date().nullable() }),
  dead: z.object({ events: z.int(), deliveries: z.int() }),
  sources: z.array(SourceStatus.extend({ activity: Activity })),
  consumers: z.array(Consumer),
});
export type Overview = z.infer<typeof Overview>;

export const Rejection = z.object({
  source: z.string().describe('Empty for requests to a source that does not exist'),
  reason: z.string(),
  count: z.int(),
  lastAt: z.date(),
  hint: z.string(),
});
export type Rejection = z.infer<typeof Rejection>;
