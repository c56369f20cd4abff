/** The host's sessions, as far as clients have been signed in during them. */
import { demand } from '../../base/misuse.js';
import { report } from '../../base/report.js';
import { userIdOf } from '../../base/user.js';
import { compact, isText } from '../../base/values.js';
import { LIMITS } from '../../protocol/limits.js';
import { keyOf, randomText } from '../../protocol/secrets.js';
import { toEpochSeconds } from '../../protocol/tokens.js';
import type { Context } from '../context.js';
import { inSeconds } from '../settings.js';
import { untilWon } from '../storage/contention.js';
import type { ClientRecord, SignIn } from '../storage/schema.js';

/** Counted from its last sign-in to a client. Only the host knows when it really ends. */
const SESSION_SECONDS = 90 * 86_400;
const EARLIEST = Date.UTC(2001, 0);

/** Who is there. The request is only handed to `currentSession`. */
export interface Visit {
  user?: unknown;
  req?: object;
}

export interface Session {
  id?: string;
  signedInAt?: number;
  acr?: string;
  amr?: string[];
}

export const sessionKey = (hostId: string): string => keyOf('session', hostId);

export async function sessionOf({ settings }: Context, req: object | undefined): Promise<Session> {
  const given = req && (await settings.openid?.currentSession(req));
  if (!given) return {};
  const { signedInAt, acr, amr } = given;
  // A session store gives a date back as text.
  const time = signedInAt ? new Date(signedInAt).getTime() : undefined;
  demand(
    time === undefined || time > EARLIEST,
    'the signedInAt of "currentSession" must be a date, or milliseconds and not seconds.',
  );
  return {
    id: userIdOf(given.id),
    signedInAt: time,
    acr: isText(acr) ? acr : undefined,
    amr: amr && [amr].flat().filter(isText),
  };
}

/** Notes the client, so that it hears when the session ends, and gives the session's `sid`. */
function join({ records }: Context, hostId: string, client: ClientRecord, userId: string): Promise<string> {
  const [id, expiresAt] = [sessionKey(hostId), inSeconds(SESSION_SECONDS)];
  const visit = { clientId: client.id, clientKey: client.key, userId };
  return untilWon(async () => {
    const session = await records.get('sessions', id);
    if (!session) {
      const sid = randomText(22);
      return (await records.insert('sessions', { id, sid, revision: 1, visits: [visit], expiresAt })) && sid;
    }
    const { sid, revision } = session;
    const others = session.visits.filter((one) => one.clientKey !== client.key || one.userId !== userId);
    if (others.length < session.visits.length && session.expiresAt > inSeconds(-86_400, expiresAt)) return sid;
    const visits = [...others, visit].slice(-LIMITS.sessionClients);
    return (
      (await records.update('sessions', id, { sid, revision }, { visits, revision: revision + 1, expiresAt })) && sid
    );
  });
}

/** What a grant keeps of the sign-in. Without a `browser`, as for a device, it is no part of the session and outlives it. */
export async function signInOf(
  context: Context,
  { id, signedInAt, acr, amr }: Session,
  browser?: { client: ClientRecord; userId: string; nonce?: string },
): Promise<SignIn> {
  if (id === undefined && browser?.client.metadata.backchannel_logout_uri) {
    const message = `Grantwell: "currentSession" gave no id, so the client ${browser.client.id} will hear of no logout.`;
    report(new Error(message), context.settings.onError);
  }
  const sid = browser && id !== undefined ? await join(context, id, browser.client, browser.userId) : undefined;
  return compact({ sid, auth_time: signedInAt && toEpochSeconds(signedInAt), acr, amr, nonce: browser?.nonce });
}

/** For a code that was just stored: whether its session has not been ended since it was joined. */
export async function sessionLasts({ records }: Context, { id }: Session, { sid }: SignIn): Promise<boolean> {
  return id === undefined || (await records.get('sessions', sessionKey(id)))?.sid === sid;
}
