import type { Auth } from './auth/auth.js';
import type { Client } from './client.js';
import type { ClientOptions } from './options.js';
import type { PageField, Paging } from './paging/paging.js';

export { ApiError, type ApiErrorKind } from './api-error.js';
export type { Auth, TokenStore, Tokens } from './auth/auth.js';
export type {
  ApiResponse,
  BreakerState,
  Client,
  ClientCall,
  GraphqlOptions,
  PaginateOptions,
  RequestOptions,
  Scope,
} from './client.js';
export type { Answer, ClientOptions, Query, Verdict } from './options.js';
export type { Page, PageField, Paging } from './paging/paging.js';

export declare function createClient(options: ClientOptions): Client;

export declare function bearer(token: string | undefined | (() => string | Promise<string>)): Auth;
/** In the header `X-API-Key` unless told otherwise. */
export declare function apiKey(
  key: string | undefined,
  place?: { header: string; prefix?: string } | { query: string },
): Auth;
export declare function basic(username: string | undefined, password?: string): Auth;
interface OAuthOptions {
  tokenUrl: string;
  clientId: string | undefined;
  clientSecret?: string;
  /** Where the secret goes. The default is `basic`. */
  clientAuth?: 'basic' | 'body';
  scopes?: string[];
  /** Extra parameters: of the token request, or for authorizationCode of the consent URL. */
  parameters?: Record<string, string>;
}
export declare function clientCredentials(options: OAuthOptions): Auth;
export declare function authorizationCode(
  options: OAuthOptions & { authorizeUrl: string; redirectUri?: string },
): Auth;
/** Without `tokenUrl`, the JWT itself is the bearer token, as for a GitHub app. */
export declare function jwtAssertion(options: {
  tokenUrl?: string;
  issuer: string | undefined;
  privateKey: string | undefined;
  subject?: string;
  audience?: string;
  algorithm?: string;
  keyId?: string;
  scopes?: string[];
  claims?: Record<string, unknown>;
  lifetimeSeconds?: number;
}): Auth;

interface Counted {
  param?: string;
  size?: number;
  sizeParam?: string;
  total?: PageField;
  hasMore?: PageField;
  concurrency?: number;
}
export declare function pageNumber(options?: Counted & { start?: number; totalPages?: PageField }): Paging;
export declare function offset(options?: Counted): Paging;
/** Follows the cursor from an empty page too. `param` defaults to `cursor`. */
export declare function cursor(options: { next: PageField; param?: string; hasMore?: PageField }): Paging;
/** `param` defaults to `starting_after`, `id` to `id`. An empty page that claims more is an error. */
export declare function lastId(options?: { param?: string; id?: string; hasMore?: PageField }): Paging;
export declare function linkHeader(): Paging;
export declare function nextUrl(options: { next: PageField; hasMore?: PageField }): Paging;
/** `path` is that of the connection under `data`. `cursorVariable` defaults to `after`. */
export declare function connection(options: {
  query: string;
  path: string;
  variables?: Record<string, unknown>;
  cursorVariable?: string;
}): Paging;
