import { isObject, type JsonObject } from '../../json/exact.js';

const EXPAND_ONLY: Record<string, string[]> = {
  price: ['tiers', 'currency_options'],
  plan: ['tiers'],
  coupon: ['applies_to', 'currency_options'],
};

const CHANGING_LINKS: Record<string, string[]> = {
  invoice: ['hosted_invoice_url', 'invoice_pdf'],
  charge: ['receipt_url'],
  credit_note: ['pdf'],
};

export interface RenderOptions {
  /** Nested lists are cut short after this many items. The default is 10. */
  nestedListLimit?: number;
  /** Gives an object the shape of an API version. The default is one shape for all. */
  reshape?: (object: JsonObject, apiVersion: string) => JsonObject;
}

export type Render = (object: JsonObject, apiVersion: string, expand?: string[]) => JsonObject;

/** Turns what the account holds into what an event or a read shows of it. */
export function createRenderer({ nestedListLimit = 10, reshape }: RenderOptions): Render {
  let renderings = 0;
  return (object, apiVersion, expand = []) => {
    const type = String(object.object);
    const shown = reshape ? reshape(structuredClone(object), apiVersion) : { ...object };
    for (const field of EXPAND_ONLY[type] ?? []) {
      if (!expand.includes(field)) delete shown[field];
    }
    for (const field of CHANGING_LINKS[type] ?? []) {
      if (typeof shown[field] === 'string') shown[field] = `${shown[field]}?s=${++renderings}`;
    }
    for (const [field, value] of Object.entries(shown)) {
      if (isObject(value) && Array.isArray(value.data) && value.data.length > nestedListLimit) {
        shown[field] = { ...value, data: value.data.slice(0, nestedListLimit), has_more: true };
      }
    }
    return shown;
  };
}
