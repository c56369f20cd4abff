/**
 * What this process has revoked lately, for its token caches. It belongs to the process and not to an authority, since
 * a revocation through one authority must reach the cache of another, and that of a verifier.
 */
import { LRUCache } from 'lru-cache';
import type { TokenInfo } from '../../protocol/tokens.js';

/** What a revocation can end. `grantOf` is any grant of a client and a user, for a verifier that knows no grant ids. */
export type Revoked = `${'token' | 'grant' | 'grantOf' | 'user' | 'client'} ${string}`;

let count = 0;
let forgottenUpTo = 0;

/** The count at each thing's latest revocation. */
const log = new LRUCache<Revoked, number>({
  max: 10_000,
  dispose(at, _revoked, reason) {
    if (reason === 'evict') forgottenUpTo = at;
  },
});

export const revocationCount = (): number => count;

/** Runs a write that revokes. Even if it fails it may have happened, so it is logged either way. */
export async function revoking<Result>(revoked: Revoked[], write: () => Result): Promise<Awaited<Result>> {
  try {
    return await write();
  } finally {
    for (const each of revoked) log.set(each, ++count);
  }
}

/** Whether a token that was checked at this count may have been revoked here since. */
export function isRevokedSince(
  since: number,
  tokenId: string,
  { clientId, userId = '', grantId, act }: TokenInfo,
): boolean {
  if (since === count) return false;
  // It also ends with clients that it does not name.
  if (act) return true;
  const grant: Revoked = grantId ? `grant ${grantId}` : `grantOf ${clientId} ${userId}`;
  const holders: Revoked[] = [`token ${tokenId}`, grant, `user ${userId}`, `client ${clientId}`];
  return since < forgottenUpTo || holders.some((holder) => (log.peek(holder) ?? 0) > since);
}
