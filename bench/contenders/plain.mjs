import pg from 'pg';
import Stripe from 'stripe';
import { serve } from './serve.mjs';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
await pool.query(`create table events (
  id text primary key, type text not null, body bytea not null, received_at timestamptz not null default now())`);

await serve((body, signature) => {
  const { id, type } = Stripe.webhooks.constructEvent(body, signature, process.env.STRIPE_WEBHOOK_SECRET);
  return pool.query('insert into events (id, type, body) values ($1, $2, $3) on conflict do nothing', [
    id,
    type,
    body,
  ]);
});
