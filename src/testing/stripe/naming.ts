const EVENT_PREFIXES: Record<string, string> = {
  subscription: 'customer.subscription',
  tax_id: 'customer.tax_id',
  discount: 'customer.discount',
  dispute: 'charge.dispute',
};

const CREATION_EVENTS: Record<string, string> = {
  charge: 'charge.succeeded',
  payment_method: 'payment_method.attached',
  'checkout.session': 'checkout.session.completed',
  invoice_payment: 'invoice_payment.paid',
  review: 'review.opened',
};

const WITHOUT_EVENTS = new Set(['balance_transaction', 'customer_balance_transaction', 'webhook_endpoint']);

export type Verb = 'created' | 'updated' | 'deleted';

/** The event that a change usually sends, if any. */
export function eventTypeFor(type: string, verb: Verb): string | undefined {
  if (WITHOUT_EVENTS.has(type)) return undefined;
  return (verb === 'created' && CREATION_EVENTS[type]) || `${EVENT_PREFIXES[type] ?? type}.${verb}`;
}

/** `checkout.session` is listed at `/v1/checkout/sessions`. */
export function listPathOf(type: string): string {
  return `/v1/${type.replaceAll('.', '/')}s`;
}

/** The inverse of `listPathOf`, and whatever follows the collection in the path. */
export function parsePath(path: string): { type: string; id?: string; nested?: string } | undefined {
  const match =
    /^\/v1\/((?:(?:entitlements|financial_connections|test_helpers|\w*[^s/])\/)?\w+)s(?:\/([^/]+)(?:\/(\w+))?)?$/.exec(
      path,
    );
  if (!match?.[1]) return undefined;
  return { type: match[1].replace('/', '.'), id: match[2] && decodeURIComponent(match[2]), nested: match[3] };
}
