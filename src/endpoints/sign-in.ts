/** Sending a user to the host's login page, and back. */
import type { IncomingMessage } from 'node:http';
import type { Authority } from '../authority/interface.js';
import type { Login, LoginParams } from '../authority/openid/requests.js';
import { atOnce, checkOptions, demand } from '../base/misuse.js';
import { readAuthorizationParameters } from '../http/authorization-parameters.js';
import { parsedBody } from '../http/body.js';
import { parseForm } from '../http/form.js';
import { extras, middleware, type Middleware } from '../http/middleware.js';
import { takePushed } from '../http/pushed.js';
import { redirect, repeatAsGet } from '../http/redirect.js';
import { mayLackCookie, pathOf, searchOf } from '../http/request.js';
import { attend } from '../http/served.js';
import { checkRequestSize } from '../protocol/authorization-request.js';
import { basePath } from '../protocol/issuer.js';
import { SENT_TO_LOGIN } from '../protocol/openid.js';
import { readParameters, toFields, wellFormed } from '../protocol/parameters.js';
import { appendToUri } from '../protocol/redirect-uri.js';
import { demandOpenId } from './authenticate-client.js';

/** A path or an address, which gets `return_to` in its query; or a function that makes one. */
export type LoginPage = string | ((returnTo: string, params: LoginParams) => string);

export function loginAddress(loginPage: LoginPage, returnTo: string, params: LoginParams = {}): string {
  if (typeof loginPage === 'function') return atOnce('loginPage', loginPage(returnTo, params));
  return appendToUri(loginPage, 'query', { return_to: returnTo, ...params });
}

export function wayBack(returnTo: string, { mustBeFresh }: Login): string {
  if (!mustBeFresh) return returnTo;
  const unmarked = returnTo.replace(new RegExp(`(?<=[?&])${SENT_TO_LOGIN}=[^&]*&?`, 'g'), '');
  return appendToUri(unmarked, 'query', { [SENT_TO_LOGIN]: Date.now() });
}

/** This request as it was sent, before a proxy took the issuer's path off or a pushed request took its place. */
function asSent(req: IncomingMessage, issuer: string): string {
  const [base, seen] = [basePath(issuer), pathOf(req).replace(/^[/\\]+/, '/')];
  const path = seen.startsWith(`${base}/`) ? seen : base + seen;
  if (req.method !== 'POST') return path + searchOf(req);
  const read = readParameters({ ...parseForm(searchOf(req).slice(1)), ...parsedBody(req) });
  return appendToUri(path, 'query', toFields(wellFormed(read)));
}

/** Goes just before `server.authorize()`, in place of your own check for `req.user`, which knows no `prompt` or `max_age`. */
export function signIn(authority: Authority, options: { loginPage: LoginPage }): Middleware {
  const openid = demandOpenId('endpoint.signIn()', authority);
  const { loginPage } = checkOptions('endpoint.signIn()', options, { loginPage: ['string', 'function'] });
  demand(loginPage, 'endpoint.signIn() needs "loginPage".');

  return middleware(async (req, res) => {
    attend(req, authority, 'authorize');
    const { params } = await readAuthorizationParameters(req);
    const { user } = extras(req);
    const again = !user && mayLackCookie(req, authority.issuer);
    const login = again ? undefined : await openid.loginFor({ params, user, req });
    if (!login && !again) return 'next';
    // It is not spent, and will be loaded again.
    takePushed(req);
    const sent = asSent(req, authority.issuer);
    const returnTo = login ? wayBack(sent, login) : sent;
    checkRequestSize(returnTo);
    if (login) redirect(res, loginAddress(loginPage, returnTo, login.params));
    else repeatAsGet(res, returnTo);
    return undefined;
  });
}
