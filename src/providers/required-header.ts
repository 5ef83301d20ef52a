import type { WebhookRequest } from './verify/verifier.js';

/** A header without which the request is no event. Its absence gives a 400 that says so. */
export function requiredHeader({ headers }: WebhookRequest, name: string): string {
  const value = headers[name];
  if (!value) throw new Error(`the request has no ${name} header`);
  return value;
}
