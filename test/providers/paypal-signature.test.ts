import { randomUUID } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { paypal } from '../../src/providers/paypal/index.js';
import { conformanceChecks } from '../../src/testing/conformance.js';
import { NOW, request } from '../verify/request.js';
import { CERTIFICATE_URL, fetchCertificate, signAsPaypal } from './paypal-signer.js';

// Every fetcher here is a plain function: no test makes a network call.

function verifying(fetcher = fetchCertificate, options = {}) {
  const fetched = vi.fn(fetcher);
  const { verify } = paypal({ secret: 'WH1', fetchCertificate: fetched, ...options }).definition;
  const verdict = (headers = {}, now = NOW) =>
    verify(request({ body: '{}', now, headers: { ...signAsPaypal('{}', 'WH1', now), ...headers } }));
  return { fetched, verdict };
}

function withSamples(secret) {
  const { name, definition } = paypal({ secret, fetchCertificate });
  const sample = () => {
    const body = JSON.stringify({
      id: randomUUID(),
      event_type: 'PAYMENT.CAPTURE.COMPLETED',
      summary: 'Zoë',
    });
    return { body, headers: signAsPaypal(body, secret) };
  };
  return { name, definition: { ...definition, sample } };
}

describe('conformance', () => {
  for (const { name, run } of conformanceChecks(withSamples('WH1'), { wrongSecret: withSamples('WH2') }))
    test(name, run);
});

test.each([
  CERTIFICATE_URL.replace('https', 'http'),
  CERTIFICATE_URL.replace('paypal.com', 'paypal.com.example.com'),
  CERTIFICATE_URL.replace('paypal.com', 'paypal.com@example.com'),
  CERTIFICATE_URL.replace('paypal.com', 'paypal.com:8443'),
  CERTIFICATE_URL.replace('api.', 'user@api.'),
  CERTIFICATE_URL.replace('api.', 'www.'),
  CERTIFICATE_URL.replace('api.', 'api-'),
  CERTIFICATE_URL.replace('certs/', 'certs/../../'),
  CERTIFICATE_URL.replace('certs/', 'certs/%2e%2e/'),
  `${CERTIFICATE_URL}?next=1`,
  `${CERTIFICATE_URL}\n`,
  `https://example.com/${CERTIFICATE_URL}`,
])('refuses %j without fetching it', async (url) => {
  const { fetched, verdict } = verifying();
  expect(await verdict({ 'paypal-cert-url': url })).toBe('bad_signature');
  expect(fetched).not.toHaveBeenCalled();
});

test.each(['api', 'api-m', 'api.sandbox', 'api-m.sandbox'])(
  'fetches from %s.paypal.com, once',
  async (host) => {
    const { fetched, verdict } = verifying();
    const headers = { 'paypal-cert-url': CERTIFICATE_URL.replace('api', host) };
    expect([...(await Promise.all([verdict(headers), verdict(headers)])), await verdict(headers)]).toEqual([
      true,
      true,
      true,
    ]);
    expect(fetched).toHaveBeenCalledExactlyOnceWith(
      headers['paypal-cert-url'],
      expect.objectContaining({ redirect: 'manual' }),
    );
  },
);

test.each([302, 404])('a %i in place of the certificate refuses the webhook', async (status) => {
  expect(await verifying(async () => new Response('', { status })).verdict()).toBe('bad_signature');
});

test('an outage at PayPal is no verdict, and is not remembered', async () => {
  const { fetched, verdict } = verifying();
  fetched.mockResolvedValueOnce(new Response('', { status: 503 }));
  await expect(verdict()).rejects.toThrow('503');
  expect(await verdict()).toBe(true);
});

test('few certificates are fetched at once, and a known one still works meanwhile', async () => {
  const { fetched, verdict } = verifying();
  await verdict();
  fetched.mockImplementation(() => new Promise(() => {}));
  const unknown = (index) => verdict({ 'paypal-cert-url': `${CERTIFICATE_URL}-${index}` });
  for (let index = 0; index < 8; index++) void unknown(index);
  await expect(unknown(8)).rejects.toThrow('Too many');
  expect(await verdict()).toBe(true);
});

test('refuses a certificate outside its dates, and any other algorithm', async () => {
  const { verdict } = verifying();
  expect(await verdict({}, Date.parse('2019-01-01'))).toBe('bad_signature');
  expect(await verdict({}, Date.parse('2047-01-01'))).toBe('bad_signature');
  expect(await verdict({ 'paypal-auth-algo': 'SHA1withRSA' })).toBe('bad_signature');
});

test('the tolerance can be raised', async () => {
  const hourOld = signAsPaypal('{}', 'WH1', NOW - 3_600_000);
  expect(await verifying().verdict(hourOld)).toBe('stale_timestamp');
  expect(await verifying(fetchCertificate, { toleranceSeconds: 7200 }).verdict(hourOld)).toBe(true);
});
