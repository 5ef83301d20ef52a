// Hookmend beside its peers, on one Postgres: npm run bench [-- --events 20000 --rounds 3 --only mirrored,plain]
import { parseArgs } from 'node:util';
import { stripeSimulator } from '../dist/testing/index.js';
import { requests, SECRET, stripeEvent } from './support/events.mjs';
import { check, median, percentile, printTable, timed, whole } from './support/figures.mjs';
import { send } from './support/load.mjs';
import { mirrored, withPostgres } from './support/postgres.mjs';
import { HOOKMEND, installPeers, withServer } from './support/servers.mjs';

const { values: flags } = parseArgs({
  options: {
    events: { type: 'string', default: '20000' },
    rounds: { type: 'string', default: '3' },
    only: { type: 'string' },
  },
});
const EVENTS = Number(flags.events);
const WARM_UP = 10_000;
const LONE_REQUESTS = 200;
const ALL = WARM_UP + EVENTS + LONE_REQUESTS;
// The later event of each customer, which is the one that a mirror must end up with.
const LATER_HALF = `between ${WARM_UP + EVENTS / 2} and ${WARM_UP + EVENTS - 1}`;

const CONTENDERS = {
  ceiling: { title: 'Ceiling: verifies and parses, stores nothing', command: ['contenders/ceiling.mjs'] },
  plain: {
    title: 'Plain: one INSERT a request',
    command: ['contenders/plain.mjs'],
    proof: ['select count(*) from events', ALL],
  },
  stored: {
    title: 'Hookmend, stored (`ROLES=receive`)',
    command: [HOOKMEND, 'serve'],
    env: { ROLES: 'receive' },
    proof: ['select count(*) from hookmend.events', ALL],
  },
  syncEngine: {
    title: 'Stripe Sync Engine 0.48.5: mirrors, keeps no events',
    command: ['peers/sync-engine.mjs'],
    proof: [`select count(*) from stripe.customers where balance ${LATER_HALF}`, EVENTS / 2],
  },
  mirrored: {
    title: 'Hookmend, stored and mirrored',
    command: [HOOKMEND, 'serve'],
    finish: mirrored,
    proof: [`select count(*) from hookmend.objects where (data->'balance')::int ${LATER_HALF}`, EVENTS / 2],
  },
};
const chosen = flags.only?.split(',') ?? Object.keys(CONTENDERS);

async function measure({ title, command, env, finish, proof }, db, simulator) {
  const allEnv = { ...simulator.env, STRIPE_WEBHOOK_SECRET: SECRET, DATABASE_URL: db.url, ...env };
  return withServer(command, { env: allEnv }, async ({ port, peakMegabytes }) => {
    await send(port, requests(WARM_UP));
    await finish?.(db);
    const load = requests(EVENTS, WARM_UP);
    await db.query('checkpoint');
    let times;
    const seconds = await timed(async () => {
      times = await send(port, load);
      await finish?.(db);
    });
    const lone = [];
    for (const request of requests(LONE_REQUESTS, WARM_UP + EVENTS)) {
      await new Promise((resolve) => setTimeout(resolve, 15));
      lone.push(...(await send(port, [request], 1)));
    }
    if (proof) check(title, await db.value(proof[0]), proof[1]);
    const [p50, p99] = [median(times), percentile(times, 0.99)];
    return { rate: EVENTS / seconds, p50, p99, lone: median(lone), memory: peakMegabytes() };
  });
}

if (chosen.includes('syncEngine')) installPeers();
const simulator = await stripeSimulator();
const rounds = Object.fromEntries(chosen.map((name) => [name, []]));
await withPostgres(async (withDatabase) => {
  console.log(`${whole(EVENTS)} events of ${whole(stripeEvent(EVENTS).length)} bytes over 64 connections\n`);
  for (let round = 0; round < Number(flags.rounds); round++) {
    for (const name of chosen)
      rounds[name].push(await withDatabase((db) => measure(CONTENDERS[name], db, simulator)));
  }
}).finally(() => simulator.close());

const figure = (name, field) => median(rounds[name].map((round) => round[field]));
printTable(
  ['Contender', 'Events/s', 'Each round', 'p50 ms', 'p99 ms', 'Lone request, ms', 'Peak MB'],
  chosen.map((name) => [
    CONTENDERS[name].title,
    whole(figure(name, 'rate')),
    rounds[name].map(({ rate }) => whole(rate)).join(' / '),
    ...['p50', 'p99'].map((field) => figure(name, field).toFixed(1)),
    figure(name, 'lone').toFixed(2),
    whole(figure(name, 'memory')),
  ]),
);
for (const [ours, theirs] of [
  ['mirrored', 'syncEngine'],
  ['stored', 'plain'],
  ['stored', 'ceiling'],
]) {
  if (rounds[ours] && rounds[theirs])
    console.log(`${ours} / ${theirs}: ${(figure(ours, 'rate') / figure(theirs, 'rate')).toFixed(2)}`);
}
console.log(`API calls by all contenders: ${simulator.calls.length}`);
