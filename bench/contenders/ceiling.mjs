import Stripe from 'stripe';
import { serve } from './serve.mjs';

await serve((body, signature) =>
  Stripe.webhooks.constructEvent(body, signature, process.env.STRIPE_WEBHOOK_SECRET),
);
