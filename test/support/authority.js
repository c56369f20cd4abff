import { randomUUID } from 'node:crypto';
import { createAuthority, MemoryStore } from 'grantwell';
import { CALLBACK, CLIENT, SCOPES } from './provider.js';

/** An authority with one client and one user, and no HTTP. */
export async function setUp(options = {}, metadata = {}) {
  const authority = createAuthority({
    issuer: 'https://auth.example',
    store: new MemoryStore(),
    scopes: SCOPES,
    ...options,
  });
  const client = await authority.clients.create({ ...CLIENT, ...metadata });
  const user = { id: randomUUID() };
  return {
    authority,
    client,
    user,
    issue: (more) => authority.issueTokens({ client, user, ...more }),
    refresh: ({ refreshToken }, more) => authority.refresh({ client, refreshToken, ...more }),
    code: (more) => authority.issueCode({ client, user, redirectUri: CALLBACK, ...more }),
    redeem: (code, more) => authority.redeemCode({ client, code, redirectUri: CALLBACK, ...more }),
    works: async ({ accessToken }) => (await authority.verifyToken(accessToken)) !== undefined,
  };
}
