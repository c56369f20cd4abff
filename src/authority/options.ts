import type { JsonWebKey, KeyObject } from 'node:crypto';
import type { Answer, Awaitable } from '../base/awaitable.js';
import type { ErrorReporter } from '../base/report.js';
import type { Store } from '../store/contract.js';
import type { Client } from './clients/types.js';
import type { CacheOptions } from './tokens/cache.js';

/** What a code or token is about to be issued for. */
export interface Issuance {
  grantType: string;
  client: Client;
  userId?: string;
  scope: string[];
  resource: string[];
}

/** Seconds, or a function that works them out for each request. */
type Lifetime = number | ((issuance: Issuance) => number);

export interface Lifetimes {
  /** Default 60. */
  code?: Lifetime;
  /** Default 3600. */
  accessToken?: Lifetime;
  /** Counted from the last use. Default 60 days. */
  refreshToken?: Lifetime;
}

/** One of the host's users. Anything with an `id` or `_id` that is a string, a number or an ObjectId will do. */
export type UserLike = string | number | object;

export interface AuthorityOptions {
  /** This server's public address: https, or http on loopback. It may have a path. */
  issuer: string;
  /** Where everything is kept. */
  store: Store;
  /** Each scope that clients may ask for, and the words that the user is shown for it. Default: none. */
  scopes?: Record<string, string>;
  /** The grant types on offer. Default: every one that Grantwell knows, leaving the choice to the server's wiring. */
  grants?: readonly string[];
  /** The APIs that tokens can be bound to (RFC 8707). With none, the `resource` parameter is ignored. */
  resources?: readonly string[];
  /** The one of `resources` for a request that names none, or a function that picks it. Default: an unbound token. */
  defaultResource?: string | ((client: Client) => string | undefined);
  /** How long codes and tokens live, in seconds. */
  lifetimes?: Lifetimes;
  /** For how long a rotated refresh token may be retried. Default 60; 0 makes every retry count as reuse. */
  refreshGraceSeconds?: number;
  /** Requires PKCE of confidential clients too. Default false. */
  requirePkce?: boolean;
  /** Gives a refresh token only with the `offline_access` scope, which is then on offer. Default false. */
  requireOfflineAccess?: boolean;
  /** Binds tokens to the key of a client that sends a DPoP proof (RFC 9449). Default false; true in the provider. */
  dpop?: boolean;
  /** Makes codes and tokens, of at least 32 characters and unguessable. Default: a prefix and 256 random bits. */
  generateToken?: (input: Issuance & { kind: 'code' | 'accessToken' | 'refreshToken' }) => Awaitable<string>;
  /**
   * Makes access tokens JWTs (RFC 9068). Private keys as PEM, JWK or key objects: the first signs, all are published.
   */
  signingKeys?: readonly (string | JsonWebKey | KeyObject)[];
  /** Remembers good tokens. Other processes then see a revocation up to `seconds` late. Default: off. */
  cache?: CacheOptions;
  /** For the password grant: returns the user, or `false`. */
  verifyPassword?: (input: { client: Client; username: string; password: string }) => Answer<UserLike>;
  /** For the JWT grant: returns the user if the client may speak for this subject, or `false`. Default: never. */
  authorizeSubject?: (input: {
    client: Client;
    subject: string;
    scope: string[];
    claims: Record<string, unknown>;
  }) => Answer<UserLike | true>;
  /** An audience that signed assertions may name besides the issuer. Default: the issuer's `/oauth/token`. */
  tokenEndpoint?: string;
  /** Receives errors that no caller would see, such as an event listener's. Default: `console.error`. */
  onError?: ErrorReporter;
}
