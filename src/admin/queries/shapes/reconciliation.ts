import { z } from 'zod';
import { jobKinds, repairActions, runStatuses } from '../../../db/schema/index.js';
import { Change } from './objects.js';

export const Run = z.object({
  id: z.int(),
  source: z.string(),
  kind: z.enum(jobKinds),
  dryRun: z.boolean(),
  status: z.enum(runStatuses),
  stage: z.string().nullable().describe('What it is working on, while it runs'),
  startedAt: z.date(),
  finishedAt: z.date().nullable(),
  recovered: z.int(),
  checked: z.int(),
  repaired: z.int(),
  apiCalls: z.int(),
  notes: z.array(z.object({ code: z.string(), message: z.string() })),
  error: z.string().nullable(),
});
export type Run = z.infer<typeof Run>;

export const Repair = z.object({
  id: z.int(),
  source: z.string(),
  account: z.string(),
  objectType: z.string(),
  objectId: z.string(),
  action: z.enum(repairActions),
  changes: z.array(Change),
  repairedAt: z.date(),
});
export type Repair = z.infer<typeof Repair>;

const Job = z.object({
  kind: z.enum(jobKinds),
  cron: z.string().describe('A cron expression, or `off`'),
  requested: z.boolean(),
  nextRunAt: z.date().nullable(),
  lastRun: Run.nullable(),
});
export type Job = z.infer<typeof Job>;

const Hold = z.object({
  account: z.string(),
  suspects: z.int().describe('Objects that the provider no longer lists'),
  live: z.int().describe('Objects that the account had before the sweep'),
  sample: z.array(z.object({ type: z.string(), id: z.string() })),
  heldAt: z.date(),
});
export type Hold = z.infer<typeof Hold>;

export const SourceStatus = z.object({
  name: z.string(),
  mode: z.enum(['live', 'test']).nullable(),
  jobs: z.array(Job).describe('Empty for a source that cannot reconcile'),
  withoutApi: z.string().nullable().describe('What the source lacks to reconcile'),
  apiCalls: z.int().describe('In the last 30 days'),
  monthlyReadLimit: z.int().nullable(),
  holds: z.array(Hold).describe('Deletions that wait to be confirmed'),
});
export type SourceStatus = z.infer<typeof SourceStatus>;
