import type { IncomingMessage, ServerResponse } from 'node:http';
import { endpoint } from '../../../endpoints/index.js';
import { readAuthorizationParameters } from '../../../http/authorization-parameters.js';
import { keepOpener } from '../../../http/host-headers.js';
import { passThrough, type HostRequest, type Middleware } from '../../../http/middleware.js';
import { searchOf } from '../../../http/request.js';
import { AuthorizationError } from '../../../protocol/errors.js';
import { required, toFields, wellFormed } from '../../../protocol/parameters.js';
import { appendToUri } from '../../../protocol/redirect-uri.js';
import { asUser, userProperty } from '../../pages/as-user.js';
import { askToSignIn, page, signedInUser } from '../../pages/page.js';
import { linkTo, type Site } from '../../site.js';
import { askForConsent } from '../consent/ask.js';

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
