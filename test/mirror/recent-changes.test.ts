import { expect, test, vi } from 'vitest';
import { type SourceDefinition, source, unverified } from '../../src/index.js';
import { startApp, type TestApp } from '../support/app.js';

const things = (extra: Partial<SourceDefinition> = {}) =>
  source({
    name: 'things',
    verify: unverified(),
    describe: (payload) =>
      [payload].flat().map(({ event }) => ({ id: event, type: 'changed', occurredAt: 1 })),
    object: ({ payload }) => ({ type: 'thing', id: payload.id, data: payload }),
    ...extra,
  });
const post = (app: TestApp, payload: unknown) => app.post('things', { body: JSON.stringify(payload) });
const mirrorOf = async (app: TestApp) => (await app.objects()).map(({ data }) => data);

test('a small event is parsed once, and a large one again from the database', async () => {
  const parse = vi.fn((body: Buffer) => JSON.parse(body.toString()));
  const app = await startApp({
    sources: [things({ parse, describe: ({ event }) => ({ id: event, type: 'changed' }) })],
  });
  // The worker waits at its claim, as a poll could otherwise overtake the receiver.
  const parsesOf = async (payload: unknown) => {
    parse.mockClear();
    await app.db.query("alter table hookmend.inbox alter run_at set default 'infinity'");
    await post(app, payload);
    await app.db.query('update hookmend.inbox set run_at = now()');
    await app.settled();
    return parse.mock.calls.length;
  };
  const [small, large] = [
    { event: 'e1', id: 'a' },
    { event: 'e2', id: 'b', text: 'x'.repeat(20_000) },
  ];
  expect([await parsesOf(small), await parsesOf(large)]).toEqual([1, 2]);
  expect(await mirrorOf(app)).toEqual([small, large]);
});

test('the mirror follows the copy that was stored, not a duplicate that differs', async () => {
  const app = await startApp({ sources: [things()] });
  await app.db.query("alter table hookmend.inbox alter run_at set default 'infinity'");
  const copies = (event: string) => Array.from({ length: 40 }, (_, copy) => ({ event, id: event, copy }));
  await post(app, [...copies('b'), ...copies('a')]);
  await post(app, { event: 'a', id: 'a', copy: 'late' });
  await app.db.query('update hookmend.inbox set run_at = now()');
  await app.settled();

  const stored = await app.db.query('select body from hookmend.events order by event_id');
  expect(stored.map(({ body }) => JSON.parse(body))).toEqual([copies('a')[0], copies('b')[0]]);
  expect(await mirrorOf(app)).toEqual([copies('a')[0], copies('b')[0]]);
});

test('a map that alters its argument is applied once, even when the batch is tried again', async () => {
  const map = (thing: { cents: number }) => Object.assign(thing, { cents: thing.cents * 100 });
  const app = await startApp({ sources: [things({ collections: { thing: { map } } })] });
  await app.db.query("alter table hookmend.objects add constraint picky check (id <> 'refused')");
  await post(app, [
    { event: 'e1', id: 'a', cents: 2 },
    { event: 'e2', id: 'refused', cents: 3 },
  ]);
  await app.settled();
  expect(await mirrorOf(app)).toEqual([{ event: 'e1', id: 'a', cents: 200 }]);
});

test('a webhook that a read-back replaces never reaches the mirror', async () => {
  const authentic = { event: 'e1', id: 'a', paid: false };
  const app = await startApp({
    sources: [things({ api: { baseUrl: 'http://127.0.0.1' }, confirm: async () => authentic })],
  });
  await post(app, { ...authentic, paid: true });
  await app.settled();
  expect(await mirrorOf(app)).toEqual([authentic]);
});
