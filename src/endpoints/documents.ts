import type { Authority } from '../authority/interface.js';
import type { Awaitable } from '../base/awaitable.js';
import { checkOptions } from '../base/misuse.js';
import type { Middleware } from '../http/middleware.js';
import { sendJson } from '../http/reply.js';
import { pathOf } from '../http/request.js';
import { checkIssuer } from '../protocol/issuer.js';
import { checkResource, resourceMetadataUrl } from '../protocol/resource.js';
import { OFFLINE_ACCESS } from '../protocol/scope.js';
import { demandAuthority } from './authenticate-client.js';
import { jsonEndpoint } from './json-endpoint.js';

/** Metadata leaves out a list with nothing in it (RFC 8414 §3.2, RFC 9728 §3.2). */
export function unlessEmpty(list: readonly string[] | undefined): readonly string[] | undefined {
  return list?.length ? list : undefined;
}

/** JSON that anyone may read. */
export function publicDocument(content: () => Awaitable<object>): Middleware {
  return jsonEndpoint({ methods: ['GET'], cors: true }, async (_req, res) => {
    sendJson(res, 200, await content());
  });
}

/** The public keys of JWT access tokens (RFC 7517 §5). */
export function jwks(authority: Authority): Middleware {
  demandAuthority('endpoint.jwks()', authority);
  return publicDocument(authority.jwks);
}

export interface ResourceMetadataOptions {
  /** The API's address, as given to `protect`. */
  resource: string;
  /** The authorization server that issues its tokens. */
  issuer: string;
  /** The scopes that it uses. Default: not said. */
  scopes?: readonly string[];
}

/** Protected resource metadata (RFC 9728 §2). */
export function resourceDocument({ resource, issuer, scopes }: ResourceMetadataOptions): Middleware {
  return publicDocument(() => ({
    resource,
    authorization_servers: [issuer],
    // No API needs a refresh token, and a client asks for all that is listed here.
    scopes_supported: unlessEmpty(scopes?.filter((name) => name !== OFFLINE_ACCESS)),
    bearer_methods_supported: ['header', 'body'],
  }));
}

/** Protected resource metadata (RFC 9728). Mount it at the root: it answers at its well-known path only. */
export function resourceMetadata(options: ResourceMetadataOptions): Middleware {
  checkOptions('endpoint.resourceMetadata()', options, { resource: ['string'], issuer: ['string'], scopes: ['array'] });
  const { resource, issuer } = options;
  checkResource(resource);
  checkIssuer(issuer);

  const { pathname } = new URL(resourceMetadataUrl(resource));
  const serve = resourceDocument(options);
  return (req, res, next) => {
    if (pathOf(req) === pathname) serve(req, res, next);
    else next();
  };
}
