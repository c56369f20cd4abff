/**
 * The way from a user to their sessions. Each link is stored among the consents, since a store need list no new kind by
 * user. Its `userId` is a digest, so that nothing which looks for the user's consents finds it.
 */
import { keyOf } from '../../protocol/secrets.js';
import type { Context } from '../context.js';
import { scan } from '../storage/paging.js';
import type { ConsentRecord, SessionLink, SessionRecord } from '../storage/schema.js';

const holderOfLinks = (userId: string): { userId: string } => ({ userId: keyOf('sessions of', userId) });

export async function linkSession(
  { records }: Context,
  userId: string,
  sessionId: string,
  expiresAt: number,
): Promise<void> {
  const link: SessionLink = { id: keyOf('link', userId, sessionId), ...holderOfLinks(userId), sessionId, expiresAt };
  const isNew = await records.insert('consents', link as unknown as ConsentRecord);
  if (!isNew) await records.update('consents', link.id, {}, { expiresAt });
}

/** Those that the user is still part of. */
export async function* sessionsOf({ records }: Context, userId: string): AsyncGenerator<SessionRecord> {
  for await (const link of scan(records, 'consents', holderOfLinks(userId))) {
    const session = await records.get('sessions', (link as unknown as SessionLink).sessionId);
    if (session?.visits.some((visit) => visit.userId === userId)) yield session;
  }
}

export function forgetSessions({ records }: Context, userId: string): Promise<void> {
  return records.removeAll('consents', holderOfLinks(userId));
}
