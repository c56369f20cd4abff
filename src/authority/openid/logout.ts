/** Ending a session, at a client's wish (OpenID Connect RP-Initiated Logout) or the host's. */
import { setTimeout as sleep } from 'node:timers/promises';
import { demand } from '../../base/misuse.js';
import { report } from '../../base/report.js';
import { userIdOf } from '../../base/user.js';
import { compact } from '../../base/values.js';
import { isUnavailable } from '../../protocol/errors.js';
import type { Params } from '../../protocol/parameters.js';
import { appendToUri } from '../../protocol/redirect-uri.js';
import { OFFLINE_ACCESS, splitScope } from '../../protocol/scope.js';
import { problem } from '../../words/wording.js';
import { fullScope } from '../approvals/policy.js';
import { findClient, holderOf } from '../clients/lookup.js';
import { toClient } from '../clients/manage.js';
import { upToDate } from '../clients/resolve.js';
import type { Client } from '../clients/types.js';
import type { Context } from '../context.js';
import { UNREDEEMED } from '../grants/grant.js';
import { inSeconds } from '../settings.js';
import { untilWon } from '../storage/contention.js';
import { scan } from '../storage/paging.js';
import type { SessionRecord } from '../storage/schema.js';
import { endGrant } from '../tokens/revoke.js';
import { tellOfLogout } from './backchannel.js';
import { readHint } from './id-token.js';
import { sessionKey, sessionOf, type Visit } from './sessions.js';

/** A quick client has ended its own session by the time that the user is back, and a slow one keeps nobody waiting. */
const COURTESY_MILLISECONDS = 250;

export interface Logout {
  /** For `endSession`, if the host has one. */
  sessionId?: string;
  /** The hint is for this very user and session, so they need not be asked (§2). */
  isProven: boolean;
  client?: Client;
  /** The registered `post_logout_redirect_uri`, with the `state`. */
  returnTo?: string;
  /** What is wrong with the request. None of it is then used, but the user may still sign out (§4). */
  problem?: string;
}

async function readLogout(context: Context, params: Params, userId?: string, sessionId?: string): Promise<Logout> {
  const { id_token_hint: token, client_id: named, post_logout_redirect_uri: uri, state } = params;
  const unproven = { sessionId, isProven: false };

  const hint = token === undefined ? undefined : await readHint(context, token);
  if (token && (!hint || hint.clientId !== (named ?? hint.clientId)))
    return { ...unproven, problem: problem('badHint') };
  const stored = await findClient(context, hint?.clientId ?? named);
  const client = uri ? await upToDate(context, stored) : stored;
  if (uri && !client?.metadata.post_logout_redirect_uris?.includes(uri)) {
    return { ...unproven, problem: problem('unregisteredLogoutUri') };
  }

  const session =
    hint && sessionId !== undefined ? await context.records.get('sessions', sessionKey(sessionId)) : undefined;
  return compact({
    sessionId,
    isProven: session !== undefined && hint?.sid === session.sid && hint.userId === userId,
    client: client && toClient(client),
    returnTo: uri && state ? appendToUri(uri, 'query', { state }) : uri,
  });
}

export async function checkLogout(
  context: Context,
  { params, user, req }: Visit & { params: Params },
): Promise<Logout> {
  const userId = userIdOf(user);
  const { id: sessionId } = userId === undefined ? {} : await sessionOf(context, req);
  if (userId !== undefined && sessionId === undefined) {
    const message = 'Grantwell: "currentSession" gave no id, so this logout will end no grant and tell no client.';
    report(new Error(message), context.settings.onError);
  }
  try {
    return await readLogout(context, params, userId, sessionId);
  } catch (error) {
    // Nothing that the client sent can be checked, but the user can still be asked.
    if (userId === undefined) throw error;
    if (!isUnavailable(error)) report(error, context.settings.onError);
    return { sessionId, isProven: false };
  }
}

async function endGrantsOf(context: Context, { sid, visits }: SessionRecord): Promise<void> {
  for (const { userId, clientKey } of visits) {
    for await (const grant of scan(context.records, 'grants', { userId, clientKey })) {
      // Back-Channel Logout §2.7. A code that is still open would sign the user in again.
      const scope = fullScope(context, { scope: splitScope(grant.scope), withheld: grant.withheld });
      const outlives = scope.includes(OFFLINE_ACCESS) && grant.head !== UNREDEEMED;
      if (grant.signIn?.sid === sid && !outlives) await endGrant(context, grant);
    }
  }
}

/** The record goes last, so that a call that fails can be made again, and only if no client has joined meanwhile. */
async function endRecord(context: Context, session: SessionRecord, told: Promise<unknown>[]): Promise<boolean> {
  const { id, sid, revision, visits } = session;
  await endGrantsOf(context, session);
  const clients = await Promise.all(visits.map((visit) => holderOf(context, visit)));
  // A write that fails may have landed, and then nobody else would tell them. To hear it twice does a client no harm.
  let mayHaveEnded = true;
  try {
    // A store has no conditional removal, and a record that expired yesterday is as good as gone.
    mayHaveEnded = await context.records.update('sessions', id, { sid, revision }, { expiresAt: inSeconds(-86_400) });
  } finally {
    for (const [index, { userId }] of visits.entries()) {
      if (mayHaveEnded && clients[index]) told.push(tellOfLogout(context, clients[index], userId, sid));
    }
  }
  // Either this finds a code that was stored meanwhile, or its request finds the session gone: see `sessionLasts`.
  if (mayHaveEnded) await endGrantsOf(context, session);
  return mayHaveEnded;
}

export async function endSession(context: Context, sessionId: string | number): Promise<void> {
  demand(context.settings.openid, 'endSession() needs the "openid" option.');
  const hostId = userIdOf(sessionId);
  demand(hostId, 'endSession() takes the id that "currentSession" gives. Read it before you destroy the session.');
  const told: Promise<unknown>[] = [];
  await untilWon(async () => {
    const session = await context.records.get('sessions', sessionKey(hostId));
    return !session || endRecord(context, session, told);
  });
  await Promise.race([Promise.all(told), sleep(COURTESY_MILLISECONDS, undefined, { ref: false })]);
}
