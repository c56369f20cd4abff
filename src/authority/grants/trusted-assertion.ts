/** The JWT grant on the word of a trusted issuer: an ID-JAG (draft-ietf-oauth-identity-assertion-authz-grant §4.4). */
import { requireUserId } from '../../base/user.js';
import { isObject } from '../../base/values.js';
import { JWT_BEARER } from '../../protocol/grant-types.js';
import { CLOCK_TOLERANCE_SECONDS, ID_JAG_TYPE } from '../../protocol/jwt.js';
import { invalidAssertion, refused } from '../../protocol/refusals.js';
import { findResource } from '../../protocol/resource.js';
import { withoutIdleOfflineAccess } from '../../protocol/scope.js';
import { listIn, refuseUnreadableLimits } from '../../protocol/signed-limits.js';
import { toClient } from '../clients/lookup.js';
import { askableScope, namedResources, permittedAccess, type AccessRequest } from '../clients/permissions.js';
import { verifyAssertion, type Assertion } from '../clients/proof/assertions.js';
import type { Context } from '../context.js';
import type { TrustedIssuer } from '../settings/trusted-issuers.js';
import type { Access } from '../storage/access.js';
import type { ClientRecord } from '../storage/schema.js';
import type { IssuedTokens } from '../tokens/mint.js';
import { issueGrant, type Wanted } from './grant.js';

type Request = Wanted & { assertion: string };
type Signed = Assertion['claims'];

export function refuseIfOnlyIdJag({ allowance }: ClientRecord): void {
  if (allowance?.onlyIdJag)
    throw invalidAssertion(`This client may present only an ID-JAG, whose typ is ${ID_JAG_TYPE}`);
}

/** §4.4.1. */
function checkIdJag({ settings }: Context, { aud, iat, jti, client_id: clientId }: Signed): void {
  if ([aud].flat().some((one) => one !== settings.issuer)) {
    throw invalidAssertion(`The assertion's aud must be ${settings.issuer}, and nothing else`);
  }
  if (iat === undefined || !jti || !clientId) throw invalidAssertion('An ID-JAG needs an iat, a jti and a client_id');
  if (iat > Date.now() / 1000 + CLOCK_TOLERANCE_SECONDS) throw invalidAssertion("The assertion's iat is in the future");
}

function checkHolder({ client_id: clientId, cnf }: Signed, client: ClientRecord, { dpopKey }: Request): void {
  if (clientId !== undefined && clientId !== client.id) throw refused('othersAssertion');
  if (cnf !== undefined && !(dpopKey && isObject(cnf) && cnf.jkt === dpopKey)) throw refused('boundAssertion');
}

function signedResources(context: Context, claims: Signed, request: AccessRequest): readonly string[] | undefined {
  const signed = listIn(claims, 'resource').map((resource) => {
    const found = findResource(context.settings.resources, resource);
    if (!found) throw invalidAssertion("The assertion's resource is not one of this server's");
    return found;
  });
  if (signed.length === 0) return request.resource;
  const named = namedResources(context, request, signed);
  return named.length > 0 ? named : signed;
}

/** The issuer may have granted less than the client asks for, and more than we know of, so neither is an error. */
function signedAccess(context: Context, client: ClientRecord, claims: Signed, request: AccessRequest): Access {
  refuseUnreadableLimits(claims);
  const resource = signedResources(context, claims, request);
  if (claims.scope === undefined) return permittedAccess(context, client, { scope: request.scope, resource });

  const { scopes } = context.settings;
  const signed = listIn(claims, 'scope').filter((name) => scopes.isScope(name));
  const [asked, ceiling] = [withoutIdleOfflineAccess(request.scope, signed), askableScope(context, client)];
  const scope = (asked.length > 0 ? asked : signed).filter(
    (name) => scopes.covers(signed, name) && scopes.covers(ceiling, name),
  );
  if (scope.length === 0)
    throw refused('noScope', { words: 'The assertion grants no scope that this request can have' });
  return permittedAccess(context, client, { scope, resource }, ceiling);
}

export async function redeemFromIssuer(
  context: Context,
  issuer: TrustedIssuer,
  client: ClientRecord | undefined,
  request: Request,
): Promise<IssuedTokens> {
  if (!client) throw refused('unnamedClient');
  const assertion = await verifyAssertion(context, issuer, request.assertion, {
    type: ID_JAG_TYPE,
    refuse: invalidAssertion,
  });
  if (!assertion) throw invalidAssertion('Invalid assertion');

  const { claims } = assertion;
  if (assertion.type === ID_JAG_TYPE) checkIdJag(context, claims);
  else if (issuer.allowPlainJwt) refuseIfOnlyIdJag(client);
  else throw invalidAssertion(`The assertion's typ must be ${ID_JAG_TYPE}`);
  checkHolder(claims, client, request);
  const access = signedAccess(context, client, claims, request);
  await assertion.spend();

  const user = await issuer.findUser({ issuer: issuer.id, subject: claims.sub, claims, client: toClient(client) });
  if (!user) throw refused('noAccount');
  const order = { ...access, grantType: JWT_BEARER, client, userId: requireUserId(user), dpopKey: request.dpopKey };
  // §4.4.4: the issuer is asked again for each token, which is how a company takes access away.
  return issueGrant(context, { ...order, claims: issuer.claims, withoutRefresh: true });
}
