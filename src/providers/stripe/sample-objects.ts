import type { JsonObject } from '../../json/exact.js';

interface Identity {
  id: string;
  /** Unix seconds. */
  created: number;
  livemode: boolean;
}

const MONTH_SECONDS = 30 * 86_400;
const PAYMENT = { amount: 2000, currency: 'usd', customer: null };

const ID_PREFIXES = new Map(
  Object.entries({
    account: 'acct',
    balance_transaction: 'txn',
    charge: 'ch',
    'checkout.session': 'cs',
    credit_note: 'cn',
    customer: 'cus',
    dispute: 'dp',
    invoice: 'in',
    payment_intent: 'pi',
    payment_method: 'pm',
    product: 'prod',
    refund: 're',
    subscription: 'sub',
    webhook_endpoint: 'we',
  }),
);

export function idPrefixOf(type: string): string {
  return ID_PREFIXES.get(type) ?? type.replaceAll('.', '_');
}

/** A small, plausible object of any type, with the fields that applications read most. */
export function sampleObject(type: string, identity: Identity): JsonObject {
  const { id, created, livemode } = identity;
  const creation = type === 'invoiceitem' ? { date: created } : { created };
  return { id, object: type, ...creation, livemode, metadata: {}, ...usualFields(type, identity) };
}

function usualFields(type: string, { id, created }: Identity): JsonObject {
  switch (type) {
    case 'customer':
      return { balance: 0, delinquent: false, email: 'customer@example.com', name: null };
    case 'product':
      return { active: true, description: null, name: 'Pro' };
    case 'price':
      return {
        active: true,
        currency: 'usd',
        product: null,
        recurring: { interval: 'month', interval_count: 1 },
        type: 'recurring',
        unit_amount: 2000,
      };
    case 'plan':
    case 'promotion_code':
    case 'tax_rate':
    case 'payment_link':
      return { active: true };
    case 'subscription': {
      const item = {
        id: `si_${id}`,
        object: 'subscription_item',
        current_period_start: created,
        current_period_end: created + MONTH_SECONDS,
        price: { id: 'price_sample', object: 'price', product: 'prod_sample', unit_amount: 2000 },
        quantity: 1,
      };
      const items = nestedList([item], `/v1/subscription_items?subscription=${id}`);
      return {
        cancel_at_period_end: false,
        canceled_at: null,
        currency: 'usd',
        customer: null,
        items,
        status: 'active',
      };
    }
    case 'invoice': {
      const lines = nestedList(
        [{ id: `il_${id}`, object: 'line_item', amount: 2000 }],
        `/v1/invoices/${id}/lines`,
      );
      return {
        amount_due: 2000,
        amount_paid: 0,
        currency: 'usd',
        customer: null,
        lines,
        status: 'draft',
        total: 2000,
      };
    }
    case 'charge':
      return { ...PAYMENT, amount_refunded: 0, paid: true, refunded: false, status: 'succeeded' };
    case 'payment_intent':
      return { ...PAYMENT, amount_received: 0, status: 'requires_payment_method' };
    case 'refund':
      return { amount: 2000, currency: 'usd', status: 'succeeded' };
    case 'dispute':
      return { amount: 2000, currency: 'usd', reason: 'general', status: 'needs_response' };
    case 'checkout.session':
      return {
        amount_total: 2000,
        currency: 'usd',
        customer: null,
        mode: 'payment',
        payment_status: 'paid',
        status: 'complete',
      };
    case 'payment_method':
      return { card: { brand: 'visa', last4: '4242' }, customer: null, type: 'card' };
    case 'webhook_endpoint':
      return { api_version: null, enabled_events: ['*'], status: 'enabled' };
    default:
      return {};
  }
}

function nestedList(data: JsonObject[], url: string): JsonObject {
  return { object: 'list', data, has_more: false, url };
}
