/** Whether a user is signed in as an authentication request demands (Core §3.1.2.3). */
import { userIdOf } from '../../base/user.js';
import { compact, intersect } from '../../base/values.js';
import { AuthorizationError } from '../../protocol/errors.js';
import { isSilent, readSignInRequest, type SignInRequest } from '../../protocol/openid.js';
import type { Params } from '../../protocol/parameters.js';
import { problem } from '../../words/wording.js';
import type { Context } from '../context.js';
import { readHint } from './id-token.js';
import { sessionOf, type Visit } from './sessions.js';

/** A sign-in that takes longer than this begins again. */
const LOGIN_MILLISECONDS = 1_800_000;
/** From a sign-in that `max_age` asked for, until the user is back. */
const WAY_BACK_SECONDS = 120;

/** What the login page is told, beside the way back. */
export interface LoginParams {
  /** `login` or `select_account`: show the form, although someone may be signed in. */
  prompt?: string;
  login_hint?: string;
  acr_values?: string;
  ui_locales?: string;
}

export interface Login {
  params: LoginParams;
  /** The sign-in must be a new one, so the way back must say when it was asked for. */
  mustBeFresh: boolean;
}

const promptsOf = ({ prompt }: SignInRequest): string[] => intersect(['login', 'select_account'], prompt);
const wantsFresh = (asked: SignInRequest): boolean => promptsOf(asked).length > 0 || asked.maxAge !== undefined;

function sentAt({ sentToLoginAt }: SignInRequest): number | undefined {
  return sentToLoginAt !== undefined && sentToLoginAt > Date.now() - LOGIN_MILLISECONDS ? sentToLoginAt : undefined;
}

async function isFresh(context: Context, asked: SignInRequest, req: object | undefined): Promise<boolean> {
  if (!wantsFresh(asked)) return true;
  const { signedInAt } = await sessionOf(context, req);
  if (signedInAt === undefined) return false;
  // A host that keeps whole seconds has rounded down.
  const latest = signedInAt % 1000 === 0 ? signedInAt + 999 : signedInAt;
  const [age, { maxAge = Infinity }] = [(Date.now() - signedInAt) / 1000, asked];
  // §3.1.2.1: `max_age=0` is the same as `prompt=login`.
  if (latest >= (sentAt(asked) ?? Infinity)) return maxAge === 0 || age <= Math.max(maxAge, WAY_BACK_SECONDS);
  return promptsOf(asked).length === 0 && maxAge > 0 && age <= maxAge;
}

export async function loginFor(
  context: Context,
  { params, user, req }: Visit & { params: Params },
): Promise<Login | undefined> {
  const asked = readSignInRequest(params);
  const isSignedIn = userIdOf(user) !== undefined;
  if (!asked) return isSignedIn ? undefined : { params: {}, mustBeFresh: false };
  // In each of these, `checkSignIn` has the answer for the client.
  if (isSilent(asked)) return undefined;
  if (isSignedIn && (asked.fault || sentAt(asked) !== undefined || (await isFresh(context, asked, req))))
    return undefined;

  const { login_hint, acr_values, ui_locales } = params;
  const prompt = promptsOf(asked).join(' ') || (isSignedIn ? 'login' : undefined);
  return { params: compact({ prompt, login_hint, acr_values, ui_locales }), mustBeFresh: wantsFresh(asked) };
}

/** Throws what the client is to be told. A request that is only being pushed has no visit yet. */
export async function checkSignIn(context: Context, asked: SignInRequest, visit?: Visit): Promise<void> {
  if (asked.fault) throw new AuthorizationError(...asked.fault);
  const hint = asked.idTokenHint === undefined ? undefined : await readHint(context, asked.idTokenHint);
  if (asked.idTokenHint && !hint) throw new AuthorizationError(problem('badHint'), 'invalid_request');
  if (!visit) return;

  const required = (reason: string): Error => new AuthorizationError(reason, 'login_required');
  const userId = userIdOf(visit.user);
  if (userId === undefined) throw required('Nobody is signed in');
  if (hint && hint.userId !== userId) throw required('The user of the id_token_hint is not the one who is signed in');
  if (!(await isFresh(context, asked, visit.req)))
    throw required('The user has not signed in as recently as was asked');
}

/** For when the user would have to be asked. */
export function refuseIfSilent(asked: SignInRequest | undefined): false {
  if (isSilent(asked)) throw new AuthorizationError('The user would have to be asked', 'consent_required');
  return false;
}
