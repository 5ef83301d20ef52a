import { createPrivateKey } from 'node:crypto';

/** The rule for an option that holds a key for `jwtAssertion`, so that a bad one is reported by its variable. */
export const privateKeyRule = {
  trim: true,
  pattern: { test: isPrivateKey },
  expected: 'an unencrypted RSA private key in PEM form',
};

function isPrivateKey(pem: string): boolean {
  try {
    return createPrivateKey(pem.replaceAll('\\n', '\n')).asymmetricKeyType === 'rsa';
  } catch {
    return false;
  }
}
