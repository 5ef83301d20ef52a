import { createRequire } from 'node:module';
import { serve } from '../contenders/serve.mjs';

// Its ES module build cannot find its own migrations.
const require = createRequire(import.meta.url);
const { runMigrations, StripeSync } = require('@supabase/stripe-sync-engine');
const Stripe = require('stripe');

const { DATABASE_URL, STRIPE_API_BASE, STRIPE_SECRET_KEY, STRIPE_WEBHOOK_SECRET } = process.env;
await runMigrations({ databaseUrl: DATABASE_URL, schema: 'stripe' });
const sync = new StripeSync({
  poolConfig: { connectionString: DATABASE_URL },
  stripeSecretKey: STRIPE_SECRET_KEY,
  stripeWebhookSecret: STRIPE_WEBHOOK_SECRET,
});
// It has no setting for the API's address, so its client is replaced by one for the simulator.
const { hostname: host, port } = new URL(STRIPE_API_BASE);
sync.stripe = new Stripe(STRIPE_SECRET_KEY, { host, port, protocol: 'http', telemetry: false });

await serve((body, signature) => sync.processWebhook(body, signature));
