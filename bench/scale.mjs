// How Hookmend behaves as things grow: node bench/scale.mjs [history] [backlog] [hot] [replicas] [soak]
// With no name it runs all five, in about 25 minutes and 10 GB of disk.
import { setTimeout as delay } from 'node:timers/promises';
import { requests } from './support/events.mjs';
import { check, median, printTable, timed, whole } from './support/figures.mjs';
import { CREDITS, INSERTING_HANDLER } from './support/handler-config.mjs';
import { send } from './support/load.mjs';
import { delivered, mirrored, until, withPostgres } from './support/postgres.mjs';
import { withHookmend } from './support/servers.mjs';

const ROUND = 20_000;
const walPosition = (db) => db.value("select pg_wal_lsn_diff(pg_current_wal_lsn(), '0/0')::float8");
const sizeOf = (db, table) => db.value('select pg_total_relation_size($1)::float8', [`hookmend.${table}`]);

/** Sends numbered events to a server, in rounds. Each gives its rate, timed until `finish` is done. */
function feeder(db, ports, finish = mirrored) {
  let sent = 0;
  const round = async (objectOf, count = ROUND) => {
    const load = requests(count, sent, objectOf);
    sent += count;
    return count / (await timed(() => send(ports, load).then(() => finish(db))));
  };
  return { round, sent: () => sent };
}

function history(db) {
  return withHookmend(db, {}, async ({ port }) => {
    const { round, sent } = feeder(db, port);
    const rows = [];
    for (const stored of [100_000, 1_000_000]) {
      while (sent() < stored) await round();
      await db.query('checkpoint');
      const wal = await walPosition(db);
      const rates = [];
      while (rates.length < 5) rates.push(await round());
      const walEach = ((await walPosition(db)) - wal) / (5 * ROUND);
      const bytes = [(await sizeOf(db, 'events')) / sent(), (await sizeOf(db, 'objects')) / (sent() / 2)];
      rows.push([stored, median(rates), ...bytes, walEach].map(whole));
    }
    check('Events', await db.value('select count(*) from hookmend.events'), sent());
    printTable(
      [
        'Events stored before',
        'Stored and mirrored, events/s',
        'Bytes an event',
        'Bytes an object',
        'WAL an event',
      ],
      rows,
    );
  });
}

async function backlog(db) {
  const [TOTAL, STEP] = [500_000, 100_000];
  await withHookmend(db, { env: { ROLES: 'receive' } }, async ({ port }) => {
    const { round, sent } = feeder(db, port, () => {});
    while (sent() < TOTAL) await round();
  });
  await withHookmend(db, { env: { ROLES: 'work' } }, async ({ megabytes }) => {
    const done = async () =>
      Number((await db.value('select min(event_seq) - 1 from hookmend.inbox')) ?? TOTAL);
    const rows = [];
    for (let goal = STEP; goal <= TOTAL; goal += STEP) {
      const before = await done();
      const seconds = await timed(() => until(async () => (await done()) >= goal, 200));
      rows.push([goal, ((await done()) - before) / seconds, megabytes()].map(whole));
    }
    check('Objects', await db.value('select count(*) from hookmend.objects'), TOTAL / 2);
    printTable(['Backlog drained', 'Events/s', 'Memory, MB'], rows);
  });
}

function hot(db) {
  return withHookmend(db, {}, async ({ port }) => {
    const { round, sent } = feeder(db, port);
    await round();
    const [spread, single] = [[], []];
    while (single.length < 3) {
      spread.push(await round());
      single.push(await round(() => -1));
    }
    check(
      'Its state',
      await db.value("select data->'balance' from hookmend.objects where data->>'name' = 'Customer -1'"),
      sent() - 1,
    );
    printTable(
      ['Events go to', 'Stored and mirrored, events/s'],
      [
        ['10,000 objects', whole(median(spread))],
        ['One object', whole(median(single))],
      ],
    );
  });
}

async function replicas(db) {
  const start = (count, use, ports = []) =>
    count === 0
      ? use(ports)
      : withHookmend(db, { config: INSERTING_HANDLER }, ({ port }) =>
          start(count - 1, use, [...ports, port]),
        );
  const rows = [];
  for (const count of [1, 2, 4]) {
    await db.query(`drop schema if exists hookmend cascade; drop table if exists credits; ${CREDITS}`);
    const rate = await start(count, (ports) => feeder(db, ports, delivered).round());
    const [found] = (
      await db.query(`select count(*), count(distinct event_id) as events, count(distinct pid) as workers,
      (select sum(attempts) from hookmend.deliveries) as attempts from credits`)
    ).rows;
    check('Events handled', found.events, ROUND);
    rows.push([count, rate, found.workers, found.attempts, found.count - found.events].map(whole));
  }
  printTable(
    [
      'Replicas',
      'Stored, mirrored and handled, events/s',
      'Replicas that worked',
      'Attempts',
      'Doubled writes',
    ],
    rows,
  );
}

function soak(db) {
  const [MINUTES, EACH_SECOND] = [10, 1000];
  return withHookmend(db, {}, async ({ port, megabytes }) => {
    const { round, sent } = feeder(db, port, () => {});
    const startedAt = performance.now();
    const rows = [];
    for (let second = 1; second <= MINUTES * 60; second++) {
      await round((n) => n % 50_000, EACH_SECOND);
      await delay(Math.max(0, startedAt + second * 1000 - performance.now()));
      if (second % 60 > 0) continue;
      const waiting = await db.value('select count(*) from hookmend.inbox');
      rows.push([
        second / 60,
        whole(sent()),
        whole(megabytes()),
        waiting,
        ((await sizeOf(db, 'inbox')) / 2 ** 20).toFixed(1),
      ]);
    }
    printTable(['Minute', 'Events', 'Memory, MB', 'Waiting', 'Queue table, MB'], rows);
  });
}

const SCENARIOS = { history, backlog, hot, replicas, soak };
const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCENARIOS);
await withPostgres(async (withDatabase) => {
  for (const name of chosen) await withDatabase(SCENARIOS[name]);
});
