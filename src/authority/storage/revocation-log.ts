/**
 * What this process has revoked lately, for its token caches and open streams. It belongs to the process and not to an authority, since
 * a revocation through one authority must reach the cache of another, and that of a verifier.
 */
import { LRUCache } from 'lru-cache';
import type { TokenInfo } from '../../protocol/tokens.js';
import type { Context } from '../context.js';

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

/** The count at the latest revocation of each kind. */
const latest = new Map<string, number>();

export const revocationCount = (): number => count;

const watchers = new Set<() => Promise<void> | undefined>();

/** Calls `watcher` after each revocation, which waits for it, until the returned function is called. It must not fail. */
export function watchRevocations(watcher: () => Promise<void> | undefined): () => void {
  watchers.add(watcher);
  return () => void watchers.delete(watcher);
}

function note(revoked: Revoked[]): Promise<unknown> {
  for (const each of revoked) {
    log.set(each, ++count);
    latest.set(each.slice(0, each.indexOf(' ')), count);
  }
  return Promise.all([...watchers].flatMap((watcher) => watcher() ?? []));
}

/** Runs a write that revokes. Even if it fails it may have happened, so it is logged either way. */
export async function revoking<Result>(revoked: Revoked[], write: () => Result): Promise<Awaited<Result>> {
  let result: Awaited<Result>;
  try {
    result = await write();
  } catch (error) {
    void note(revoked);
    throw error;
  }
  await note(revoked);
  return result;
}

/** Whether a token that was checked at this count may have been revoked here since. */
export function isRevokedSince(
  since: number,
  tokenId: string,
  { clientId, userId = '', grantId, act }: TokenInfo,
): boolean {
  if (since === count) return false;
  // One from an exchange also ends with clients, and their grants, that it does not name.
  if (act && ['client', grantId ? '' : 'grantOf'].some((kind) => (latest.get(kind) ?? 0) > since)) return true;
  const grant: Revoked = grantId ? `grant ${grantId}` : `grantOf ${clientId} ${userId}`;
  const holders: Revoked[] = [`token ${tokenId}`, grant, `user ${userId}`, `client ${clientId}`];
  return since < forgottenUpTo || holders.some((holder) => (log.peek(holder) ?? 0) > since);
}

const ENDS = { grants: 'grant', access_tokens: 'token', clients: 'client' } as const;

/**
 * Removes a record even if it was just read as absent: an earlier removal may be visible and not yet durable, and
 * only a write makes a replicated store wait until it is.
 */
export function endRecord(
  { records }: Context,
  kind: keyof typeof ENDS,
  id: string,
  ...also: Revoked[]
): Promise<boolean> {
  return revoking([`${ENDS[kind]} ${id}`, ...also], () => records.remove(kind, id));
}
