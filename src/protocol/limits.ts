/** The most that a request or a registration may hold. */
export const LIMITS = {
  bodyBytes: 64 * 1024,
  uriLength: 2048,
  scopes: 100,
  redirectUris: 50,
} as const;

/** How long a user has to answer a consent page. */
export const TRANSACTION_SECONDS = 600;
