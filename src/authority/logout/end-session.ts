/** Ending a session: its grants go, and its clients are told. */
import { setTimeout as sleep } from 'node:timers/promises';
import { demand } from '../../base/misuse.js';
import { inSeconds } from '../../base/time.js';
import { requireUserId, userIdOf } from '../../base/user.js';
import { OFFLINE_ACCESS } from '../../protocol/scope.js';
import { keyOf } from '../../protocol/secrets.js';
import { scopeOf } from '../access/listings.js';
import { findClient } from '../clients/lookup.js';
import type { Context } from '../context.js';
import type { AuthorityEvents } from '../events.js';
import type { Hint } from '../openid/id-token.js';
import { sessionKey, sessionWith } from '../openid/sessions.js';
import { sessionsOf } from '../openid/user-sessions.js';
import type { UserLike } from '../options.js';
import { untilWon } from '../storage/contention.js';
import { scan } from '../storage/paging.js';
import { UNREDEEMED, type GrantRecord, type OfClient, type SessionRecord } from '../storage/schema.js';
import { emit } from '../telling.js';
import { endGrant } from '../tokens/end.js';
import { tellOfLogout } from './backchannel.js';

/** A quick client has ended its own session by the time that the user is back, and a slow one keeps nobody waiting. */
const COURTESY_MILLISECONDS = 250;

type Ends = (visit: { userId: string; sid: string }) => boolean;
type Tell = (visit: OfClient, userId: string, sid: string) => void;

/** Runs `end`, which says whom to tell, and gives those clients a moment to hear it. */
async function telling(context: Context, end: (tell: Tell) => Promise<unknown>): Promise<void> {
  const [told, ended] = [[] as Promise<void>[], new Map<string, AuthorityEvents['sessionEnded']>()];
  try {
    await end((visit, userId, sid) => {
      told.push(tellOfLogout(context, visit, userId, sid));
      context.background(told.at(-1));
      const key = `${sid} ${userId}`;
      ended.set(key, { userId, clientIds: [...(ended.get(key)?.clientIds ?? []), visit.clientId] });
    });
  } finally {
    for (const event of ended.values()) emit(context, 'sessionEnded', event);
  }
  await Promise.race([Promise.all(told), sleep(COURTESY_MILLISECONDS, undefined, { ref: false })]);
}

/** Gives all the grants of this sign-in, also those that outlive it. */
async function endGrantsOf(context: Context, userId: string, sid: string): Promise<GrantRecord[]> {
  const found: GrantRecord[] = [];
  for await (const grant of scan(context.records, 'grants', { userId })) {
    if (grant.signIn?.sid !== sid) continue;
    found.push(grant);
    // Back-Channel Logout §2.7. A code that is still open would sign the user in again.
    const scope = scopeOf(context, grant);
    if (!scope.includes(OFFLINE_ACCESS) || grant.head === UNREDEEMED) await endGrant(context, grant);
  }
  return found;
}

/** The record goes last, so that a call that fails can be made again, and only if no client has joined meanwhile. */
async function endVisits(context: Context, session: SessionRecord, tell: Tell, ends: Ends): Promise<boolean> {
  const { id, sid, revision } = session;
  const all = session.visits.map((visit) => ({ ...visit, sid: visit.sid ?? sid }));
  const ending = all.filter(ends);
  if (ending.length === 0) return true;
  async function endGrants(): Promise<void> {
    const signIns = new Map(ending.map((visit) => [`${visit.sid} ${visit.userId}`, visit]));
    for (const visit of signIns.values()) await endGrantsOf(context, visit.userId, visit.sid);
  }

  await endGrants();
  const visits = all.filter((visit) => !ending.includes(visit));
  // A store has no conditional removal, and a record that expired yesterday is as good as gone.
  const changes = visits.length > 0 ? { visits, revision: revision + 1 } : { visits, expiresAt: inSeconds(-86_400) };
  // A write that fails may have landed, and then nobody else would tell them. To hear it twice does a client no harm.
  let mayHaveEnded = true;
  try {
    mayHaveEnded = await context.records.update('sessions', id, { sid, revision }, changes);
  } finally {
    if (mayHaveEnded) for (const visit of ending) tell(visit, visit.userId, visit.sid);
  }
  // Either this finds a code that was stored meanwhile, or its request finds the session gone: see `sessionLasts`.
  if (mayHaveEnded) await endGrants();
  return mayHaveEnded;
}

async function endStored(context: Context, id: string, tell: Tell, ends: Ends): Promise<void> {
  await untilWon(async () => {
    const session = await context.records.get('sessions', id);
    return !session || endVisits(context, session, tell, ends);
  });
}

export async function endSession(context: Context, sessionId: string | number): Promise<void> {
  demand(context.settings.openid, 'endSession() needs the "openid" option.');
  const hostId = userIdOf(sessionId);
  demand(hostId, 'endSession() takes the id that "currentSession" gives. Read it before you destroy the session.');
  await telling(context, (tell) => endStored(context, sessionKey(hostId), tell, () => true));
}

/** Nothing leads to a session that 0.2 began, or that we have forgotten, but its grants still name it. */
async function endByGrants(
  context: Context,
  userId: string,
  sid: string,
  tell: Tell,
  more: OfClient[] = [],
): Promise<void> {
  const visits = [...more, ...(await endGrantsOf(context, userId, sid))];
  for (const visit of new Map(visits.map((one) => [one.clientKey, one])).values()) tell(visit, userId, sid);
}

export function endSessionsOf(context: Context, userId: string): Promise<void> {
  return telling(context, async (tell) => {
    for await (const { id } of sessionsOf(context, userId))
      await endStored(context, id, tell, (visit) => visit.userId === userId);
    const sids = new Set<string | undefined>();
    for await (const grant of scan(context.records, 'grants', { userId })) sids.add(grant.signIn?.sid);
    for (const sid of sids)
      if (sid && !(await sessionWith(context, sid))) await endByGrants(context, userId, sid, tell);
  });
}

export async function signOutEverywhere(context: Context, user: UserLike): Promise<void> {
  demand(
    context.settings.openid,
    'signOutEverywhere() needs the "openid" option. To end tokens, use revokeAll({ user }).',
  );
  await endSessionsOf(context, requireUserId(user));
}

/** True from the second call on, so that a hint which is sent again has nobody told again. */
async function hasEnded({ records }: Context, sid: string): Promise<boolean> {
  return !(await records.insert('nonces', { id: keyOf('logout', sid), expiresAt: inSeconds(86_400) }));
}

/** For a logout that comes without the session's cookie. Another user of the same session stays signed in. */
export async function endHintedSession(context: Context, { userId, clientId, sid }: Hint): Promise<void> {
  if (sid === undefined) return;
  const id = await sessionWith(context, sid);
  if (id) return telling(context, (tell) => endStored(context, id, tell, (visit) => visit.sid === sid));

  const client = await findClient(context, clientId);
  // With no grant left either, only the hint shows that its own client was there.
  const own = client && !(await hasEnded(context, sid)) ? [{ clientId, clientKey: client.key }] : [];
  await telling(context, (tell) => endByGrants(context, userId, sid, tell, own));
}
