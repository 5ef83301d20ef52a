import Fastify from 'fastify';

/** The Fastify server that Hookmend's contenders share, with Fastify's default of no logging. */
export async function serve(handle) {
  const server = Fastify();
  server.addContentTypeParser('application/json', { parseAs: 'buffer' }, (_request, body, done) =>
    done(null, body),
  );
  server.post('/webhooks/stripe', async ({ body, headers }) => {
    await handle(body, headers['stripe-signature']);
    return { received: true };
  });
  process.on('SIGTERM', () => process.exit());
  await server.listen({ host: '127.0.0.1', port: Number(process.env.PORT) });
}
