import { type Auth, clientCredentials } from '../../client/index.js';

export const TOKEN_HEADER = 'x-shopify-access-token';

/** The client credentials grant, whose tokens last a day. Shopify wants them in a header of its own. */
export function appCredentials(origin: string, clientId: string, clientSecret: string): Auth {
  const tokenUrl = `${origin}/admin/oauth/access_token`;
  const grant = clientCredentials({ tokenUrl, clientId, clientSecret, clientAuth: 'body' });
  return {
    start(context) {
      const tokens = grant.start(context);
      return {
        ...tokens,
        async credentials() {
          const { secrets } = await tokens.credentials();
          return { secrets, headers: { [TOKEN_HEADER]: secrets[0] ?? '' } };
        },
      };
    },
  };
}
