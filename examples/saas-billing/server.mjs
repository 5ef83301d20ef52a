import { readFileSync } from 'node:fs';
import Fastify from 'fastify';
import { createHookmend } from 'hookmend';
import pg from 'pg';

if (!process.env.DATABASE_URL) throw new Error('Set DATABASE_URL: the app and Hookmend share one database.');
const db = new pg.Pool({ connectionString: process.env.DATABASE_URL });
await db.query(readFileSync(new URL('schema.sql', import.meta.url), 'utf8'));

const hookmend = createHookmend(); // reads hookmend.config.ts
const app = Fastify();
await app.register(hookmend.plugin); // POST /webhooks/stripe

// Checkout's success_url is /welcome?session={CHECKOUT_SESSION_ID}. The webhook may be late or lost, so ask.
app.get('/welcome', async (request, reply) => {
  try {
    const id = String(request.query.session);
    const { data: session } = await hookmend.sync({ source: 'stripe', type: 'checkout.session', id });
    if (!session.subscription) return reply.code(402).send({ error: 'This checkout is not complete.' });
    const { data } = await hookmend.sync({
      source: 'stripe',
      type: 'subscription',
      id: session.subscription,
    });
    return { status: data.status };
  } catch (error) {
    if (error.code !== 'not_found') throw error;
    return reply.code(404).send({ error: 'No such checkout.' });
  }
});

// A real application takes the user from its session.
app.get('/users/:id/access', async (request) => {
  const { rows } = await db.query('select price from access where user_id = $1', [request.params.id]);
  return { allowed: rows.length > 0, prices: rows.map((row) => row.price) };
});

console.log(
  `Listening at ${await app.listen({ port: Number(process.env.PORT ?? 3000), host: '127.0.0.1' })}`,
);

for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => app.close().then(() => db.end()));
}
