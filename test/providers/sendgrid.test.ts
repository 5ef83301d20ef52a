import { EventWebhook, EventWebhookHeader } from '@sendgrid/eventwebhook';
import { expect, test } from 'vitest';
import { sendgrid } from '../../src/providers/sendgrid/index.js';
import { eventsIn, receive, URL_OF_HOOK } from '../verify/request.js';
import { sendgridKeys } from './sendgrid-keys.js';

const keys = sendgridKeys();
const source = sendgrid(keys);

test('the SDK accepts a sample', async () => {
  const { body, headers } = await source.definition.sample({ url: URL_OF_HOOK });
  const [signature, timestamp] = [EventWebhookHeader.SIGNATURE(), EventWebhookHeader.TIMESTAMP()].map(
    (name) => headers[name.toLowerCase()],
  );
  const sdk = new EventWebhook();
  expect(sdk.verifySignature(sdk.convertPublicKeyToECDSA(keys.secret), body, signature, timestamp)).toBe(
    true,
  );
});

test('takes the key as PEM too', async () => {
  const secret = `-----BEGIN PUBLIC KEY-----\n${keys.secret}\n-----END PUBLIC KEY-----\n`;
  const sample = await source.definition.sample({ url: URL_OF_HOOK });
  expect((await receive(sendgrid({ secret }), { ...sample, now: Date.now() })).verdict).toBe(true);
});

test('an item with no ID or type is kept, under a key that survives regrouping', async () => {
  const [, odd] = await eventsIn(source, [
    { sg_event_id: 'a', event: 'open' },
    { email: 'x', attempt: 1 },
  ]);
  const [again, other] = await eventsIn(source, [
    { attempt: 1, email: 'x' },
    { email: 'y', attempt: 1 },
  ]);
  expect(again).toMatchObject({ id: odd.id, type: 'unknown' });
  expect(other.id).not.toBe(odd.id);
});

test('an API key in place of the public key is refused at once', () => {
  expect(() => sendgrid({ secret: 'SG.not-a-public-key' })).toThrow(/verification key/);
});

test('without a key of its own, a sample says how to make one', () => {
  const { sample } = sendgrid({ secret: keys.secret }).definition;
  expect(() => sample({ url: URL_OF_HOOK })).toThrow(/SENDGRID_SAMPLE_KEY.*openssl/);
});
