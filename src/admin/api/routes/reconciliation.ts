import { z } from 'zod';
import { jobKinds, runStatuses } from '../../../db/schema/index.js';
import type { Runtime } from '../../../sources/active-source.js';
import { listRepairs, listRuns, showRun } from '../../queries/runs.js';
import { Repair, Run, SourceStatus } from '../../queries/shapes/reconciliation.js';
import { listSources, runNow } from '../../queries/sources.js';
import { name } from '../inputs.js';
import { byNumber, pageAnswer, pageSchema, pagingBy } from '../paging.js';
import type { Api } from '../typed-api.js';

const runParams = z.object({ id: z.coerce.number().int().positive() });

const RunRequest = z
  .strictObject({
    kind: z.enum(jobKinds).default('catch-up'),
    allowMassDelete: z.boolean().default(false).describe('Confirms the deletions that were held back'),
  })
  .refine(({ kind, allowMassDelete }) => kind === 'sweep' || !allowMassDelete, {
    path: ['allowMassDelete'],
    message: 'needs the kind "sweep"',
  });

export function addReconciliationRoutes(api: Api, runtime: Runtime): void {
  api.route({
    method: 'GET',
    url: '/api/sources',
    schema: {
      operationId: 'listSources',
      summary: 'Each source with its schedule, API calls and held-back deletions',
      response: { 200: z.object({ data: z.array(SourceStatus) }) },
    },
    handler: async () => ({ data: await listSources(runtime) }),
  });

  api.route({
    method: 'POST',
    url: '/api/sources/:source/runs',
    schema: {
      operationId: 'requestRun',
      summary: 'Ask for a catch-up or a sweep now. A replica with the reconcile role runs it',
      params: z.object({ source: name }),
      querystring: z.strictObject({}),
      body: RunRequest,
      response: { 202: z.object({ source: z.string(), kind: z.enum(jobKinds) }) },
    },
    handler: async ({ params: { source }, body: { kind, allowMassDelete } }, reply) => {
      await runNow(runtime, source, kind, allowMassDelete);
      return reply.code(202).send({ source, kind });
    },
  });

  api.route({
    method: 'GET',
    url: '/api/runs',
    schema: {
      operationId: 'listRuns',
      summary: 'Reconciliation runs, newest first',
      querystring: z.strictObject({
        source: name.optional(),
        kind: z.enum(jobKinds).optional(),
        status: z.enum(runStatuses).optional(),
        ...pagingBy(byNumber),
      }),
      response: { 200: pageSchema(Run) },
    },
    handler: async ({ query: { limit, cursor, ...filter } }) =>
      pageAnswer(await listRuns(runtime.db, filter, { limit, after: cursor })),
  });

  api.route({
    method: 'GET',
    url: '/api/runs/:id',
    schema: {
      operationId: 'getRun',
      summary: 'A run and its progress',
      params: runParams,
      response: { 200: Run },
    },
    handler: ({ params }) => showRun(runtime.db, params.id),
  });

  api.route({
    method: 'GET',
    url: '/api/runs/:id/repairs',
    schema: {
      operationId: 'listRepairs',
      summary: 'What a run repaired, field by field',
      params: runParams,
      querystring: z.strictObject({ ...pagingBy(byNumber) }),
      response: { 200: pageSchema(Repair) },
    },
    handler: async ({ params, query: { limit, cursor } }) =>
      pageAnswer(await listRepairs(runtime.db, params.id, { limit, after: cursor })),
  });
}
