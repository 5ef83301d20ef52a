import { expect, test } from 'vitest';
import { slack } from '../../src/providers/slack.js';
import { eventsIn } from '../verify/request.js';

const source = slack({ secret: 'signing-secret' });
const form = (fields) => new URLSearchParams(fields).toString();

test('an event is keyed by event_id and typed by its inner event', async () => {
  const event = { type: 'event_callback', event_id: 'Ev1', team_id: 'T1', event: { type: 'message' } };
  expect(await eventsIn(source, event)).toMatchObject([{ id: 'Ev1', type: 'message', account: 'T1' }]);
});

test.each([
  ['slash_command', (id) => form({ command: '/ship', text: 'Zoë', team_id: 'T1', trigger_id: id })],
  [
    'block_actions',
    (id) => form({ payload: JSON.stringify({ type: 'block_actions', team: { id: 'T1' }, trigger_id: id }) }),
  ],
  ['app_rate_limited', (id) => ({ type: 'app_rate_limited', team_id: 'T1', minute_rate_limited: id })],
])('%s has no ID, and is keyed by its content', async (type, body) => {
  const [[first], [repeat], [other]] = await Promise.all(
    ['1', '1', '2'].map((id) => eventsIn(source, body(id))),
  );
  expect(first).toMatchObject({ type, account: 'T1', id: repeat.id });
  expect(other.id).not.toBe(first.id);
});

test('a certificate check stores nothing', async () => {
  expect(await eventsIn(source, 'ssl_check=1&token=x')).toEqual([]);
});

test.each(['{}', '[]', '', 'plain text', '{"type":"event_callback"}'])('%j is no event', async (body) => {
  await expect(eventsIn(source, body)).rejects.toThrow(/"type"|"event_id"/);
});
