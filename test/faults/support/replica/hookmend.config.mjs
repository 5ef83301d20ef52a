// The application that the fault tests run. A customer's metadata tells its handler how to misbehave.
import { defineConfig, hmac, source, stripe } from 'hookmend';

const billing = stripe();
const batches = source({
  name: 'batches',
  verify: hmac({ header: 'x-signature', secret: process.env.BATCHES_SECRET }),
  describe: (events) => events.map(({ id }) => ({ id, type: 'batched' })),
});
const retryDelaysMs = [50, 100, 200, 500, 1000, 1000, 2000, 2000, 5000, 5000];

process.on('SIGUSR2', () => console.log(`peak RSS ${Math.round(process.resourceUsage().maxRSS / 1024)} MB`));

export default defineConfig({
  sources: [billing, batches],
  handlers: {
    record: billing.on(
      'customer.created',
      async ({ event, tx, attempt }) => {
        // The table has no unique key, so a second commit would show.
        await tx.query('insert into writes (event_id, pid) values ($1, $2)', [event.id, process.pid]);
        const { trouble, gate } = event.data.object.metadata ?? {};
        if (gate) await (await fetch(gate)).arrayBuffer();
        if (trouble === 'throws' && attempt < 3) throw new Error('not this time');
        if (trouble === 'kills') process.kill(process.pid, 'SIGKILL');
      },
      { retryDelaysMs },
    ),
    copy: billing.onChange(
      'customer',
      async ({ id, object, deleted, tx }) => {
        await tx.query('delete from customers where id = $1', [id]);
        if (!deleted) await tx.query('insert into customers values ($1, $2)', [id, object.name]);
      },
      { retryDelaysMs },
    ),
  },
  destinations: {
    sink: {
      url: process.env.SINK_URL,
      secret: 'whsec_c2luay1zZWNyZXQtb2YtdGhlLWZhdWx0LXRlc3Rz',
      types: ['customer.created'],
      retryDelaysMs,
    },
  },
});
