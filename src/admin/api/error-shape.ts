import type { FastifyReply } from 'fastify';

export interface Refusal {
  status: number;
  code: string;
  message: string;
  headers?: Record<string, string>;
}

/** Answers hold customers' data, which no cache may keep and no browser may take for a page. */
export const PRIVATE_HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' };

/** The one shape of every error, which webhook senders get too. */
export function sendError(reply: FastifyReply, { status, code, message, headers }: Refusal): FastifyReply {
  return reply
    .code(status)
    .headers({ ...PRIVATE_HEADERS, ...headers })
    .send({ error: { code, message } });
}
