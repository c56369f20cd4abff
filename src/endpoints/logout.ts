/** The logout endpoint (OpenID Connect RP-Initiated Logout §2). */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { serving } from '../authority/hand-over.js';
import type { Authority } from '../authority/interface.js';
import { checkOptions, demand } from '../base/misuse.js';
import { userIdOf } from '../base/user.js';
import { compact, pick } from '../base/values.js';
import { readBodyParameters } from '../http/body.js';
import { checkMethod } from '../http/cors.js';
import { keepOpener } from '../http/host-headers.js';
import { extras, middleware, type HostRequest, type Middleware } from '../http/middleware.js';
import { redirect, repeatAsGet } from '../http/redirect.js';
import { mayLackCookie, queryOf } from '../http/request.js';
import { attend, served, tellRefused } from '../http/served.js';
import { isAdmittedByToken } from '../http/token-login.js';
import type { Client } from '../protocol/client.js';
import { readParameters, wellFormed, type Params } from '../protocol/parameters.js';
import { appendToUri } from '../protocol/redirect-uri.js';
import type { PageWords } from '../protocol/refusals.js';
import { demandOpenId } from './authenticate-client.js';

/** What there is to show. */
export interface LogoutPage {
  /** `ask` needs a form that posts `fields` back, with `logout` as `yes` or `no`. */
  step: 'ask' | 'signedOut' | 'stillSignedIn';
  fields: Record<string, string>;
  client?: Client;
  /** When asking, where a yes leads. Afterwards, a link to an app that nobody vouches for. */
  returnTo?: string;
  /** What was wrong with the client's request. */
  problem?: string;
}

export interface LogoutOptions {
  /** Ends your own session. Grantwell answers the request afterwards. */
  signOut(req: HostRequest, res: ServerResponse): unknown;
  /** Sends a page. Forbid framing it. */
  render(page: LogoutPage, req: HostRequest, res: ServerResponse): unknown;
}

/** Our own page also gets the problem's phrase. */
type Render = (...args: [...Parameters<LogoutOptions['render']>, PageWords?]) => unknown;

const FIELDS = ['id_token_hint', 'client_id', 'post_logout_redirect_uri', 'state', 'ui_locales'];

export async function logoutParameters(req: IncomingMessage): Promise<Params> {
  const inQuery = (): Params => wellFormed(readParameters(queryOf(req))).params;
  if (req.method !== 'POST') return inQuery();
  // To overlook a hint in the query would end nothing, and say that the user is signed out.
  return { ...pick(inQuery(), FIELDS), ...(await readBodyParameters(req)).params };
}

export async function answerLogout(
  authority: Authority,
  options: LogoutOptions,
  req: IncomingMessage,
  res: ServerResponse,
  user: unknown,
): Promise<unknown> {
  keepOpener(res);
  const request = served(req);
  const params = await logoutParameters(req);
  const fields = pick(params, FIELDS) as Record<string, string>;
  const isForeign = mayLackCookie(req, authority.issuer);
  if (isForeign && !user) {
    repeatAsGet(res, appendToUri('', 'query', fields));
    return undefined;
  }

  const openid = demandOpenId('logout', authority);
  const { sessionId, isProven, hint, unchecked, refusal, ...shown } = await openid.checkLogout({ params, user, req });
  if (refusal) tellRefused(req, refusal, { userId: userIdOf(user) });
  const render: Render = options.render.bind(options);
  const show = (step: LogoutPage['step'], more?: object): unknown =>
    render(compact({ step, fields, ...shown, problem: refusal?.description, ...more }), req, res, refusal?.page);
  const answer = req.method === 'POST' && !isForeign ? params.logout : undefined;
  if (user && answer === 'no') return show('stillSignedIn', { returnTo: undefined, problem: undefined });
  if (user && answer !== 'yes' && !isProven) return show('ask');

  if (user) {
    const endSession = async (): Promise<unknown> =>
      sessionId !== undefined && serving(request, () => authority.endSession(sessionId));
    try {
      // This comes first, so that it happens whatever our store does, and no client that is told can sign in again.
      await options.signOut(req, res);
    } catch (error) {
      // That the user is still signed in is the worse news.
      await endSession().catch(() => undefined);
      throw error;
    }
    await endSession();
  }
  if (unchecked) throw unchecked.error;
  // The host's session may have expired, or the caller may be a server that has no cookie.
  if (hint) await serving(request, () => openid.endHintedSession(hint));
  if (res.headersSent) return undefined;
  // Anyone can register a client, and would have an open redirector for visitors who are not signed in.
  if (!shown.returnTo || (!user && shown.client?.self_registered))
    return show('signedOut', user ? { problem: undefined } : {});
  redirect(res, shown.returnTo);
  return undefined;
}

/** Mount it with `app.all`, after whatever sets `req.user`. */
export function logout(authority: Authority, given: LogoutOptions): Middleware {
  demandOpenId('endpoint.logout()', authority);
  const options = checkOptions('endpoint.logout()', given, { signOut: ['function'], render: ['function'] });
  demand(
    ['signOut', 'render'].every((name) => name in options),
    'endpoint.logout() needs "signOut" and "render".',
  );
  return middleware(async (req, res) => {
    attend(req, authority, 'logout');
    checkMethod(req, res, ['GET', 'POST']);
    await answerLogout(authority, options, req, res, isAdmittedByToken(req) ? undefined : extras(req).user);
    return undefined;
  });
}
