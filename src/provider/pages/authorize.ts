import type { IncomingMessage, ServerResponse } from 'node:http';
import { endpoint } from '../../endpoints/index.js';
import { readAuthorizationParameters } from '../../http/authorization-parameters.js';
import { parsedBody } from '../../http/body.js';
import { fieldList } from '../../http/form.js';
import { keepOpener } from '../../http/host-headers.js';
import { passThrough, untilNext, type HostRequest, type Middleware } from '../../http/middleware.js';
import { searchOf } from '../../http/request.js';
import { AuthorizationError } from '../../protocol/errors.js';
import { required, toFields, wellFormed } from '../../protocol/parameters.js';
import { appendToUri } from '../../protocol/redirect-uri.js';
import { toScopeList } from '../../protocol/scope.js';
import { intersect } from '../../protocol/values.js';
import type { Decision, TransactionInput } from '../../server/types.js';
import { linkTo, type Site } from '../site.js';
import { askForConsent } from './consent.js';
import { replyOptions } from './errors.js';
import { askToSignIn, page, signedInUser, userPage } from './page.js';

/** The toolkit reads the user from the request. `req.user` is the host's, and may be someone else or nobody. */
const userProperty = 'oauth2User';

/** Runs toolkit middleware as this user. An error goes to the client if it can, and is thrown for a page if not. */
function asUser(
  site: Site,
): (step: Middleware, user: object, req: IncomingMessage, res: ServerResponse) => Promise<void> {
  const tellClient = site.server.errorHandler({ mode: 'indirect', ...replyOptions(site) });
  return async (step, user, req, res) => {
    Reflect.set(req, userProperty, user);
    await passThrough(step, req, res).catch((error: unknown) =>
      untilNext((next) => {
        tellClient(error, req, res, next);
      }),
    );
  };
}

/** Nobody should sign in only to learn that the client is unknown. Every other error waits until they have. */
async function signInFirst(site: Site, req: IncomingMessage, res: ServerResponse): Promise<void> {
  const read = await readAuthorizationParameters(req);
  const { params } = read;
  if (params.request_uri === undefined) {
    const request = { clientId: required(params, 'client_id'), redirectUri: params.redirect_uri };
    await site.authority.validateRequest(request).catch((error: unknown) => {
      if (!(error instanceof AuthorizationError && error.replyTo)) throw error;
    });
  }
  const path = linkTo(site, 'authorize');
  const returnTo =
    req.method === 'POST' ? appendToUri(path, 'query', toFields(wellFormed(read))) : path + searchOf(req);
  await askToSignIn(site, req, res, returnTo);
}

export function authorizePage(site: Site): Middleware {
  const { authority, server } = site;
  const loadPushedRequest = endpoint.loadPushedRequest(authority);
  const authorize = server.authorize({ userProperty }, authority.validateRequest, authority.hasConsent);
  const run = asUser(site);

  return page(site, ['GET', 'POST'], async (req, res) => {
    keepOpener(res);
    const user = await signedInUser(site, req);
    if (!user) return signInFirst(site, req, res);
    await passThrough(loadPushedRequest, req, res);
    await run(authorize, user, req, res);
    return askForConsent(site, res, (req as HostRequest).oauth2 ?? {});
  });
}

/** An unticked box sends nothing, so `scope_choice` says that the form had boxes. A form without them agrees to all. */
function readChoice({ req, scope: asked }: TransactionInput): Decision {
  const { scope: ticked, scope_choice: hadBoxes } = parsedBody(req) ?? {};
  if (ticked === undefined && hadBoxes === undefined) return {};
  const scope = intersect(asked, toScopeList(fieldList(ticked)));
  return scope.length === 0 && asked.length > 0 ? { allow: false } : { scope };
}

export function decisionPage(site: Site): Middleware {
  const decide = site.server.decision({ userProperty }, readChoice);
  const run = asUser(site);
  const answer = userPage(site, 'decision', (req, res, user) => run(decide, user, req, res));
  return (req, res, next) => {
    keepOpener(res);
    // The form was on a page of ours, whose policy took the place of the host's and lets a redirect through.
    if (!site.settings.consentPage) res.removeHeader('Content-Security-Policy');
    answer(req, res, next);
  };
}
