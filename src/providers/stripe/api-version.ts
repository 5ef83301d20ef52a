import type Stripe from 'stripe';

/** The version that the installed SDK's types describe. Spelled out so that the SDK need not be loaded. */
export const SDK_API_VERSION: typeof Stripe.API_VERSION = '2026-12-16.endive';
