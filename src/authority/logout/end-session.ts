/** Ending a session: its grants go, and its clients are told. */
import { setTimeout as sleep } from 'node:timers/promises';
import { demand } from '../../base/misuse.js';
import { inSeconds } from '../../base/time.js';
import { userIdOf } from '../../base/user.js';
import { OFFLINE_ACCESS, splitScope } from '../../protocol/scope.js';
import { keyOf } from '../../protocol/secrets.js';
import { fullScope } from '../approvals/policy.js';
import { findClient } from '../clients/lookup.js';
import type { Context } from '../context.js';
import type { Hint } from '../openid/id-token.js';
import { sessionKey, sessionWith } from '../openid/sessions.js';
import { untilWon } from '../storage/contention.js';
import { scan } from '../storage/paging.js';
import { UNREDEEMED, type GrantRecord, type OfClient, type SessionRecord } from '../storage/schema.js';
import { endGrant } from '../tokens/end.js';
import { tellOfLogout } from './backchannel.js';

/** A quick client has ended its own session by the time that the user is back, and a slow one keeps nobody waiting. */
const COURTESY_MILLISECONDS = 250;

type Tell = (visit: OfClient, userId: string, sid: string) => void;

/** Runs `end`, which says whom to tell, and gives those clients a moment to hear it. */
async function telling(context: Context, end: (tell: Tell) => Promise<unknown>): Promise<void> {
  const told: Promise<void>[] = [];
  await end((visit, userId, sid) => {
    told.push(tellOfLogout(context, visit, userId, sid));
    context.background(told.at(-1));
  });
  await Promise.race([Promise.all(told), sleep(COURTESY_MILLISECONDS, undefined, { ref: false })]);
}

/** Gives all the grants of this sign-in, also those that outlive it. */
async function endGrantsOf(context: Context, userId: string, sid: string): Promise<GrantRecord[]> {
  const found: GrantRecord[] = [];
  for await (const grant of scan(context.records, 'grants', { userId })) {
    if (grant.signIn?.sid !== sid) continue;
    found.push(grant);
    // Back-Channel Logout §2.7. A code that is still open would sign the user in again.
    const scope = fullScope(context, { scope: splitScope(grant.scope), withheld: grant.withheld });
    if (!scope.includes(OFFLINE_ACCESS) || grant.head === UNREDEEMED) await endGrant(context, grant);
  }
  return found;
}

/** The record goes last, so that a call that fails can be made again, and only if no client has joined meanwhile. */
async function endVisits(context: Context, session: SessionRecord, tell: Tell, onlySid?: string): Promise<boolean> {
  const { id, sid, revision } = session;
  const all = session.visits.map((visit) => ({ ...visit, sid: visit.sid ?? sid }));
  const ending = all.filter((visit) => visit.sid === (onlySid ?? visit.sid));
  if (ending.length === 0) return true;
  async function endGrants(): Promise<void> {
    const signIns = new Map(ending.map((visit) => [`${visit.sid} ${visit.userId}`, visit]));
    for (const visit of signIns.values()) await endGrantsOf(context, visit.userId, visit.sid);
  }

  await endGrants();
  const visits = all.filter((visit) => !ending.includes(visit));
  // A store has no conditional removal, and a record that expired yesterday is as good as gone.
  const changes = visits.length > 0 ? { visits, revision: revision + 1 } : { expiresAt: inSeconds(-86_400) };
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

function endStored(context: Context, id: string, onlySid?: string): Promise<void> {
  return telling(context, (tell) =>
    untilWon(async () => {
      const session = await context.records.get('sessions', id);
      return !session || endVisits(context, session, tell, onlySid);
    }),
  );
}

export async function endSession(context: Context, sessionId: string | number): Promise<void> {
  demand(context.settings.openid, 'endSession() needs the "openid" option.');
  const hostId = userIdOf(sessionId);
  demand(hostId, 'endSession() takes the id that "currentSession" gives. Read it before you destroy the session.');
  await endStored(context, sessionKey(hostId));
}

/** True from the second call on, so that a hint which is sent again has nobody told again. */
async function hasEnded({ records }: Context, sid: string): Promise<boolean> {
  return !(await records.insert('nonces', { id: keyOf('logout', sid), expiresAt: inSeconds(86_400) }));
}

/** For a logout that comes without the session's cookie. Another user of the same session stays signed in. */
export async function endHintedSession(context: Context, { userId, clientId, sid }: Hint): Promise<void> {
  if (sid === undefined) return;
  const id = await sessionWith(context, sid);
  if (id) return endStored(context, id, sid);
  // Nothing leads to a session that 0.2 began, or that we have forgotten, but its grants still name it.
  await telling(context, async (tell) => {
    const [client, grants] = [await findClient(context, clientId), await endGrantsOf(context, userId, sid)];
    // With no session on record and no grant left, only the hint shows that its own client was there.
    const visits =
      client && !(await hasEnded(context, sid)) ? [{ clientId, clientKey: client.key }, ...grants] : grants;
    for (const visit of new Map(visits.map((one) => [one.clientKey, one])).values()) tell(visit, userId, sid);
  });
}
