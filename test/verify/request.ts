import { parseJson } from '../../src/json/exact.js';

export const NOW = 1_800_000_000_000;
export const URL_OF_HOOK = 'https://hooks.example.com/webhooks/shop';

/** What a verifier is given for a request that arrives at `NOW`. */
export function request({ body = '{}', headers = {}, url = URL_OF_HOOK, now = NOW } = {}) {
  return { body: Buffer.from(body), headers, url, path: url.replace(/^https?:\/\/[^/]+/, ''), now };
}

/** The source's verdict on a request, and the events that it finds there if it accepts. */
export async function receive({ definition }, parts) {
  const received = request(parts);
  const verdict = await definition.verify(received);
  if (verdict !== true) return { verdict };
  const payload = (definition.parse ?? parseJson)(received.body);
  return { verdict, events: [definition.describe(payload, received)].flat() };
}

/** The events that a source finds in a body, signed with the source's own secret. */
export async function eventsIn(source, body, parts = {}) {
  const text = typeof body === 'string' ? body : JSON.stringify(body);
  const unsigned = { body: text, url: URL_OF_HOOK, now: NOW, ...parts };
  return (await receive(source, { ...unsigned, ...source.definition.verify.sign(unsigned) })).events;
}
