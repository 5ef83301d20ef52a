import { expect, test } from 'vitest';
import { posthog } from '../../src/providers/posthog.js';
import { eventsIn } from '../verify/request.js';

const source = posthog({ secret: Buffer.alloc(24, 1).toString('base64') });

test.each([
  [{ event: { event: '$pageview' } }, '$pageview'],
  [{ event: 'signed_up' }, 'signed_up'],
  [{ text: 'a template of their own' }, 'unknown'],
])('the body %j is an event of type %s', async (body, type) => {
  expect(await eventsIn(source, body, { headers: { 'webhook-id': 'w1' } })).toMatchObject([
    { id: 'w1', type },
  ]);
});
