import fc from 'fast-check';
import { expect, test } from 'vitest';
import { drainMirror } from '../../src/mirror/drain.js';
import type { StripeSimulator } from '../../src/testing/index.js';
import { mirrorAndTruth, startStripeApp } from '../support/stripe-app.js';

// Customers' deletions are final, and products' IDs come back. Few IDs and names make ties and cycles common.
const TYPES = ['customer', 'product'] as const;
const change = fc.record({
  type: fc.constantFrom(...TYPES),
  slot: fc.nat(1),
  name: fc.constantFrom('a', 'b', 'c', undefined),
  wait: fc.constantFrom(0, 0, 0, 300, 1000, 5000),
  /** For each copy of its webhook, how many steps late it comes. None: it is lost. */
  delays: fc.array(fc.nat(8), { maxLength: 2 }),
  silent: fc.boolean(),
  /** Happens while a sweep's page is on its way. */
  duringSweep: fc.boolean(),
});
type Change = typeof change extends fc.Arbitrary<infer Value> ? Value : never;

/** Plays histories against one app. Each has its own IDs, so none is helped by the one before. */
async function startWorld() {
  const app = await startStripeApp({ source: { collections: [...TYPES] }, settings: { roles: ['receive'] } });
  const { sim, runtime } = app;
  sim.clock.freeze();
  const process = () => drainMirror(runtime, runtime.sources.get('stripe')!);
  let round = 0;

  async function play(history: Change[]) {
    round++;
    const onTheWay: { event: StripeSimulator['events'][number]; due: number }[] = [];
    const arrive = async (step: number) => {
      await sim.deliver(
        app.webhookUrl,
        onTheWay.filter(({ due }) => due === step).map(({ event }) => event),
      );
      if (step % 2 === 0) await process();
    };
    for (const [step, { duringSweep, delays, ...what }] of history.entries()) {
      const happen = async () => {
        sim.beforeAnswer = undefined;
        apply(sim, `${what.type}_${round}_${what.slot}`, what);
        for (const event of sim.takePending())
          onTheWay.push(...delays.map((delay) => ({ event, due: step + delay })));
        await arrive(step);
      };
      if (!duringSweep) await happen();
      else {
        sim.beforeAnswer = ({ path }) => (path === `/v1/${what.type}s` ? happen() : undefined);
        await app.reconcile({ full: true, since: new Date(sim.clock.now() + 3_600_000) });
      }
    }
    for (let step = history.length; step < history.length + 9; step++) await arrive(step);
    await process();
  }

  async function expectEqual() {
    for (const type of TYPES) {
      const [mirror, truth] = await mirrorAndTruth(app, type);
      expect(mirror).toEqual(truth);
    }
  }

  async function clear() {
    for (const type of TYPES) for (const { id } of sim.all(type)) sim.delete(type, id, { event: false });
    await app.db.query('delete from hookmend.objects');
  }
  // A catch-up that starts in the future recovers nothing, so lost webhooks stay lost and only the sweep can help.
  const sweep = () => app.reconcile({ full: true, since: new Date(sim.clock.now() + 3_600_000) });
  return { play, expectEqual, clear, sweep };
}

function apply(
  sim: StripeSimulator,
  id: string,
  { type, name, wait, silent }: Omit<Change, 'delays' | 'duringSweep'>,
) {
  sim.clock.advance(wait);
  const how = silent ? { event: false as const } : {};
  const usedUp = type === 'customer' && created.has(id);
  if (sim.get(type, id)) name ? sim.update(type, id, { name }, how) : sim.delete(type, id, how);
  else if (!usedUp) created.add(sim.create(type, { id, name: name ?? 'a' }, how).id);
}
const created = new Set<string>();

const RUNS = Number(process.env.PROPERTY_RUNS ?? 15);

test('when every webhook comes, in any order and however often, the mirror is right without a final sweep', async () => {
  const world = await startWorld();
  created.clear();
  const delivered = change.map((one) => ({
    ...one,
    silent: false,
    delays: one.delays.length ? one.delays : [3],
  }));
  await fc.assert(
    fc.asyncProperty(fc.array(delivered, { minLength: 4, maxLength: 12 }), async (history) => {
      await world.clear();
      await world.play(
        history.map((one, step) => ({ ...one, duringSweep: one.duringSweep && step % 4 === 3 })),
      );
      await world.expectEqual();
    }),
    { seed: 1, numRuns: RUNS, endOnFailure: true },
  );
}, 600_000);

test('after any loss and silent change, one sweep makes the mirror right, and the next repairs nothing', async () => {
  const world = await startWorld();
  created.clear();
  await fc.assert(
    fc.asyncProperty(fc.array(change, { minLength: 4, maxLength: 12 }), async (history) => {
      await world.clear();
      await world.play(
        history.map((one, step) => ({ ...one, duringSweep: one.duringSweep && step % 4 === 3 })),
      );
      await world.sweep();
      await world.expectEqual();
      expect((await world.sweep()).repaired).toBe(0);
    }),
    { seed: 2, numRuns: RUNS, endOnFailure: true },
  );
}, 600_000);
