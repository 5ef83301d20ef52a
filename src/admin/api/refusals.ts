import type { FastifyError } from 'fastify';
import { ApiError } from '../../client/api-error.js';
import { ReplayError } from '../../deliver/replay-filter.js';
import { SyncError } from '../../mirror/sync-object.js';
import { ReadLimitError } from '../../sources/read-budget.js';
import { codeOf, messageOf } from '../../telemetry/failure.js';
import { QueryError } from '../queries/query-error.js';
import type { Refusal } from './error-shape.js';

const STATUSES = { not_found: 404, unknown_source: 404, ambiguous: 409, too_many: 422, not_readable: 422 };

/** Postgres's classes for a lost connection, a refused login, contention, no resources and a shutdown; a read-only or ended transaction; the system's. */
const OUTAGE_CODE = /^((08|28|3D|40|53|55|57|58)[0-9A-Z]{3}|25006|25P03|E[A-Z]+|EAI_AGAIN)$/;
/** The driver gives these no code. */
const OUTAGE_MESSAGE =
  /^(Connection terminated|Query read timeout|timeout e)|not queryable|pool after calling end/;

/** What to tell the caller of an error. */
export function refusalFor(error: unknown): Refusal {
  const message = messageOf(error);
  if (error instanceof QueryError || error instanceof SyncError) {
    return { status: STATUSES[error.code], code: error.code, message };
  }
  if (error instanceof ReplayError) return { status: 422, code: 'cannot_replay', message };
  if (error instanceof ReadLimitError) return { status: 429, code: error.code, message };
  if (error instanceof ApiError) return providerRefusal(error);

  const { statusCode = 500 } = Object(error) as Partial<FastifyError>;
  if (statusCode >= 400 && statusCode < 500) return { status: statusCode, code: 'invalid_request', message };
  if (OUTAGE_CODE.test(codeOf(error) ?? '') || OUTAGE_MESSAGE.test(message)) {
    return {
      status: 503,
      code: 'database_unavailable',
      message: 'The database does not answer. Try again shortly.',
      headers: { 'retry-after': '5' },
    };
  }
  return { status: 500, code: 'internal', message: "Something went wrong. The server's log has the cause." };
}

function providerRefusal({ kind, message, retryAfterMs }: ApiError): Refusal {
  if (kind === 'not_found') return { status: 404, code: 'not_found', message };
  return {
    status: kind === 'invalid' ? 422 : 502,
    code: `provider_${kind}`,
    message,
    headers: retryAfterMs ? { 'retry-after': String(Math.ceil(retryAfterMs / 1000)) } : {},
  };
}
