import { generateKeyPairSync } from 'node:crypto';

/** A key pair in the form that SendGrid's settings take. */
export function sendgridKeys() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    secret: publicKey.export({ type: 'spki', format: 'der' }).toString('base64'),
    sampleKey: privateKey.export({ type: 'pkcs8', format: 'der' }).toString('base64'),
  };
}
