import { ApiError } from '../api-error.js';
import type { Authenticator, Tokens } from './auth.js';
import { asBearer } from './fixed.js';

const EARLY_MS = 60_000;

/** The times of a token that lasts this long. A short-lived one is renewed halfway. */
export function lifetime(seconds: number | undefined, from: number): Pick<Tokens, 'renewAt' | 'expiresAt'> {
  if (seconds === undefined) return {};
  const ms = seconds * 1000;
  return { expiresAt: from + ms, renewAt: from + ms - Math.min(EARLY_MS, ms / 2) };
}

export function isDue({ renewAt }: Tokens): boolean {
  return renewAt !== undefined && Date.now() >= renewAt;
}

/** Keeps a token and renews it once for all waiting callers. `renew` is told which token was last refused. */
export function renewing(renew: (refused: string | undefined) => Promise<Tokens>): Authenticator {
  let current: Tokens | undefined;
  let refused: string | undefined;
  let renewal: Promise<Tokens> | undefined;

  async function replace(): Promise<Tokens> {
    try {
      current = await renew(refused);
      refused = undefined;
      return current;
    } catch (error) {
      // Renewing early leaves time to ride out an outage of the token endpoint.
      const isPassing = error instanceof ApiError && error.retryable;
      if (isPassing && current && Date.now() < (current.expiresAt ?? 0)) return current;
      throw error;
    }
  }

  return {
    async credentials() {
      if (current && !isDue(current)) return asBearer(current.accessToken);
      renewal ??= replace().finally(() => {
        renewal = undefined;
      });
      return asBearer((await renewal).accessToken);
    },
    refused({ secrets: [token] }) {
      // A late 401 for a token that is already replaced asks for nothing.
      if (token !== current?.accessToken) return;
      refused = token;
      current = undefined;
    },
  };
}
