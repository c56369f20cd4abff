/** Reading a client's request to sign the user out (OpenID Connect RP-Initiated Logout). */
import { report } from '../../base/report.js';
import { userIdOf } from '../../base/user.js';
import { compact } from '../../base/values.js';
import type { Client } from '../../protocol/client.js';
import { isUnavailable } from '../../protocol/errors.js';
import type { Params } from '../../protocol/parameters.js';
import { appendToUri, matchRedirectUri } from '../../protocol/redirect-uri.js';
import { because, type Refusal } from '../../protocol/refusals.js';
import { upToDate } from '../clients/documents/resolve.js';
import { findClient, toClient } from '../clients/lookup.js';
import type { Context } from '../context.js';
import { readHint, type Hint } from '../openid/id-token.js';
import { sessionKey, sessionOf, sidOf, type Visit } from '../openid/sessions.js';
import { concern } from '../telling.js';

export interface Logout {
  /** For `endSession`, if the host has one. */
  sessionId?: string;
  /** The hint is for this very user and session, so they need not be asked (§2). */
  isProven: boolean;
  /** A good hint that is from some other session than that one. */
  hint?: Hint;
  /** Why a hint could not be checked. Its session cannot be ended, so the logout must not pass for complete. */
  unchecked?: { error: unknown };
  client?: Client;
  /** The registered `post_logout_redirect_uri`, with the `state`. */
  returnTo?: string;
  /** What is wrong with the request. None of it is then used, but the user may still sign out (§4). */
  refusal?: Refusal;
}

async function readLogout(context: Context, params: Params, userId?: string, sessionId?: string): Promise<Logout> {
  const { id_token_hint: token, client_id: named, post_logout_redirect_uri: uri, state } = params;
  const hint = token === undefined ? undefined : await readHint(context, token);
  if (token && (!hint || hint.clientId !== (named ?? hint.clientId)))
    return { sessionId, isProven: false, refusal: because('badHint') };

  const session =
    hint && sessionId !== undefined ? await context.records.get('sessions', sessionKey(sessionId)) : undefined;
  const isProven = hint?.sid !== undefined && hint.userId === userId && hint.sid === sidOf(session, userId);
  const ending = { sessionId, hint: isProven ? undefined : hint };

  const clientId = hint?.clientId ?? named;
  const stored = await findClient(context, clientId);
  concern(context, { clientId: stored?.id });
  const client = uri ? await upToDate(context, stored) : stored;
  // §3. A desktop app listens on whichever port is free, as it does for its redirect URI.
  if (uri && !matchRedirectUri(client?.metadata.post_logout_redirect_uris ?? [], uri)) {
    const why = client ? 'unregisteredLogoutUri' : clientId ? 'unknownClient' : 'logoutUriWithoutClient';
    return { ...ending, isProven: false, refusal: because(why) };
  }
  return compact({
    ...ending,
    isProven,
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
    return { sessionId, isProven: false, unchecked: params.id_token_hint === undefined ? undefined : { error } };
  }
}
