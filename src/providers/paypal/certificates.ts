import { type KeyObject, X509Certificate } from 'node:crypto';

export type CertificateFetcher = (url: string, init: RequestInit) => Promise<Response>;

/** The sender names the URL. Matching its whole text leaves no room for a port, credentials, a query or `..`. */
const PAYPAL_CERTIFICATE =
  /^https:\/\/api(?:-m)?(?:\.sandbox)?\.paypal\.com\/v1\/notifications\/certs\/[\w-]{1,200}$/;
const TIMEOUT_MS = 5000;
/** Anyone can make us ask for a certificate, so both are bounded. */
const MOST_DOWNLOADS_AT_ONCE = 8;
const MOST_KEPT = 100;

/**
 * Gives the key of the certificate at a URL, or undefined unless it is PayPal's and valid at `now`.
 * Trust rests on TLS to PayPal's hosts. It throws when PayPal cannot be asked.
 */
export function paypalCertificates(
  fetcher: CertificateFetcher = fetch,
): (url: string, now: number) => Promise<KeyObject | undefined> {
  const kept = new Map<string, X509Certificate>();
  const downloads = new Map<string, Promise<X509Certificate | undefined>>();

  async function downloadOnce(url: string): Promise<X509Certificate | undefined> {
    const running = downloads.get(url);
    if (running) return running;
    if (downloads.size >= MOST_DOWNLOADS_AT_ONCE)
      throw new Error('Too many PayPal certificates are being fetched.');
    const started = download(url, fetcher).finally(() => downloads.delete(url));
    downloads.set(url, started);
    const certificate = await started;
    if (!certificate) return undefined;
    if (kept.size >= MOST_KEPT) kept.clear();
    kept.set(url, certificate);
    return certificate;
  }

  return async (url, now) => {
    if (!PAYPAL_CERTIFICATE.test(url)) return undefined;
    const certificate = kept.get(url) ?? (await downloadOnce(url));
    if (certificate?.publicKey.asymmetricKeyType !== 'rsa') return undefined;
    const isValid = Date.parse(certificate.validFrom) <= now && now <= Date.parse(certificate.validTo);
    return isValid ? certificate.publicKey : undefined;
  };
}

async function download(url: string, fetcher: CertificateFetcher): Promise<X509Certificate | undefined> {
  const response = await fetcher(url, { redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) });
  const { status } = response;
  if (status === 200) return new X509Certificate(await response.text());
  await response.body?.cancel();
  if (status === 429 || status >= 500) throw new Error(`PayPal answered ${status} for its certificate.`);
  return undefined;
}
