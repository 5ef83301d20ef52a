import { expect, test } from 'vitest';
import { idsOf, startShop } from './support.js';

test('a dead delivery shows its error, and runs again when replayed', async () => {
  const { app, api, warehouse, sendDead } = await startShop();
  const id = `a/b?c#${'d'.repeat(400)}`;
  await sendDead([id]);
  const detail = async () => (await api.get(`events/${encodeURIComponent(id)}`)).body;
  expect(await detail()).toMatchObject({
    state: 'dead',
    deliveries: [
      { consumer: 'ship', attempts: [{ outcome: 'failed', detail: expect.stringContaining('closed') }] },
    ],
  });
  expect((await api.get('deliveries/dead?consumer=ship')).body.data).toMatchObject([{ eventId: id }]);
  expect((await api.get('overview')).body).toMatchObject({
    verdict: { level: 'critical' },
    problems: [{ kind: 'dead_deliveries' }],
    dead: { deliveries: 1 },
  });

  expect((await api.post('events/replay', { eventId: id, dryRun: true })).body).toMatchObject({
    deliveries: 1,
  });
  expect((await detail()).state).toBe('dead');
  await api.post('events/replay', { eventId: id });
  await expect
    .poll(detail)
    .toMatchObject({ state: 'done', deliveries: [{ attempts: [{}, { outcome: 'succeeded' }] }] });
  expect(warehouse.shipped).toEqual([id]);
  expect((await api.get('overview')).body.verdict.level).toBe('ok');
  expect(app.logs).toContainEqual(
    expect.objectContaining({ msg: 'admin action', url: '/api/events/replay' }),
  );
});

test('what succeeded runs again only when asked for', async () => {
  const { app, api, warehouse, send } = await startShop();
  await send('e1');
  await app.settled();
  expect((await api.post('events/replay', { eventId: 'e1' })).body).toMatchObject({
    deliveries: 0,
    alreadySucceeded: 1,
  });
  await api.post('events/replay', { eventId: 'e1', includeSucceeded: true });
  await expect.poll(() => warehouse.shipped).toEqual(['e1', 'e1']);
});

test('bulk actions touch what the same filter lists, and nothing else', async () => {
  const { api, warehouse, sendDead } = await startShop();
  await sendDead(['e1', 'e2', 'e3', 'e4', 'e5']);
  expect((await api.all('deliveries/dead?limit=2')).map(({ eventId }) => eventId).sort()).toEqual([
    'e1',
    'e2',
    'e3',
    'e4',
    'e5',
  ]);
  await api.post('events/replay', { state: 'dead', limit: 2 });
  await api.post('events/replay', { search: 'e1' });
  await expect.poll(() => warehouse.shipped.toSorted()).toEqual(['e1', 'e4', 'e5']);

  expect((await api.post('events/discard', { state: 'dead', dryRun: true })).body.deliveries).toBe(2);
  expect((await api.post('events/discard', { eventId: 'e2' })).body.deliveries).toBe(1);
  expect(idsOf(await api.all('events?state=discarded'))).toEqual(['e2']);
  expect(idsOf(await api.all('events?state=dead'))).toEqual(['e3']);
});

test('a missing, misspelt or misplaced filter replays nothing', async () => {
  const { api, sendDead } = await startShop();
  await sendDead(['e1']);
  expect((await api.post('events/replay', {})).status).toBe(422);
  expect((await api.post('events/replay', { state: 'dead', handler: 'other' })).status).toBe(400);
  expect((await api.post('events/replay?dryRun=true', { state: 'dead' })).status).toBe(400);
  expect((await api.post('events/replay', { state: 'dead', source: '' })).status).toBe(400);
  expect((await api.post('events/replay', { eventId: 'e2' })).status).toBe(404);
  expect((await api.get('events/e1')).body.state).toBe('dead');
});

test('a paused handler keeps its work until it is resumed', async () => {
  const { api, warehouse, send } = await startShop();
  expect((await api.post('consumers/ship/pause')).body).toEqual({ name: 'ship', paused: true });
  await send('e1');
  const backlog = async () => (await api.get('overview')).body.backlog;
  await expect.poll(backlog).toEqual({ events: 0, deliveries: 1, oldestAt: expect.any(String) });
  expect((await api.get('consumers')).body.data).toMatchObject([{ paused: true, running: true, pending: 1 }]);
  expect(warehouse.shipped).toEqual([]);

  await api.post('consumers/ship/resume');
  await expect.poll(backlog).toEqual({ events: 0, deliveries: 0, oldestAt: null });
  expect(warehouse.shipped).toEqual(['e1']);
  expect((await api.post('consumers/nobody/pause')).status).toBe(404);
});
