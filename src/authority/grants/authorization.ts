/** The authority's side of the authorization endpoint. */
import type {
  AuthorizationRequest,
  RequestToValidate,
  ValidatedRequest,
} from '../../protocol/authorization-request.js';
import { AuthorizationError, OAuth2Error } from '../../protocol/errors.js';
import { grantTypesFor } from '../../protocol/grant-types.js';
import { checkCodeChallenge } from '../../protocol/pkce.js';
import { matchRedirectUri } from '../../protocol/redirect-uri.js';
import { narrowScope, toScopeList } from '../../protocol/scope.js';
import { trace } from '../../protocol/trace.js';
import { requireUserId, userIdOf } from '../../protocol/user.js';
import { intersect } from '../../protocol/values.js';
import { findClient, handOut, recordOf, type ClientLike } from '../clients/lookup.js';
import { checkGrantType, permittedAccess, type Access, type AccessRequest } from '../clients/permissions.js';
import { isPublic, type Client } from '../clients/types.js';
import { isRemembered, remember } from '../consent.js';
import type { Context } from '../context.js';
import { revokeGrant } from '../revocation.js';
import type { ClientRecord } from '../schema.js';
import type { UserOrder } from './grant.js';

interface Challenge {
  codeChallenge?: string;
  codeChallengeMethod?: string;
}

export type RequestInput = Pick<RequestToValidate, 'clientId' | 'redirectUri'> &
  AccessRequest &
  Challenge & {
    /** Default `code`. */
    responseType?: string;
  };

/** A request that a user has approved, or is about to be asked about. */
export interface Approval extends AccessRequest, Challenge {
  client: ClientLike;
  user: unknown;
  redirectUri?: string;
  /** What was asked, where `scope` is what the user agreed to. */
  request?: Pick<AuthorizationRequest, 'redirectURI' | 'scope' | 'dpopKey'>;
  /** One with no id was approved without asking, which leaves no consent to remember. */
  transaction?: { transactionID?: string };
}

function registeredRedirectUri(client: ClientRecord, requested: string | undefined): string {
  const redirectUri = matchRedirectUri(client.metadata.redirect_uris, requested);
  if (redirectUri) return redirectUri;
  // Not in the error, which would let anyone put their own words on our page.
  trace('redirect_uri %j is not one of %j', requested, client.metadata.redirect_uris);
  const problem = requested
    ? 'The redirect_uri is not registered for this client'
    : 'Missing required parameter: redirect_uri';
  throw new AuthorizationError(problem, 'invalid_request');
}

function checkRequest(
  context: Context,
  client: ClientRecord,
  responseType: string,
  request: AccessRequest & Challenge,
): Access {
  const grantTypes = grantTypesFor(responseType);
  for (const grantType of grantTypes) checkGrantType(context, client, grantType);
  if (grantTypes.includes('authorization_code')) {
    // RFC 9700 §2.1.1.
    checkCodeChallenge(request, { required: isPublic(client.metadata) || context.settings.requirePkce === true });
  }
  return permittedAccess(context, client, request);
}

/** RFC 6749 §4.1.2.1: the client and its redirect URI come first, since only then may an error be sent there. */
export async function validateRequest(context: Context, request: RequestInput): Promise<ValidatedRequest<Client>> {
  const client = await findClient(context, request.clientId);
  if (!client) throw new AuthorizationError('Unknown client', 'invalid_request');
  const replyTo = {
    client: handOut(client),
    redirectUri: registeredRedirectUri(client, request.redirectUri),
    issuer: context.settings.issuer,
    unverified: client.metadata.self_registered,
  };

  try {
    return { ...replyTo, ...checkRequest(context, client, request.responseType ?? 'code', request) };
  } catch (error) {
    if (!(error instanceof OAuth2Error)) throw error;
    throw Object.assign(new AuthorizationError(error.message, error.code), { replyTo });
  }
}

/** The transactions that `hasConsent` approved, as opposed to the user or a callback of the host's. */
const approvedFromMemory = new WeakSet<object>();

export async function hasConsent(context: Context, approval: Approval): Promise<boolean> {
  const userId = userIdOf(approval.user);
  if (userId === undefined) return false;
  const client = await recordOf(context, approval.client);
  // Any app on the device can claim a loopback port or a private scheme (RFC 8252 §8.6).
  if (isPublic(client.metadata) && !registeredRedirectUri(client, approval.redirectUri).startsWith('https:'))
    return false;
  const remembered = await isRemembered(context, client, userId, permittedAccess(context, client, approval));
  if (remembered && approval.transaction) approvedFromMemory.add(approval.transaction);
  return remembered;
}

/**
 * For a grant that was just stored on the strength of a remembered consent. A revocation removes consents and then
 * grants, so either it finds this grant, or this finds the consent gone and ends the grant.
 */
export async function consentStillHolds(
  context: Context,
  { transaction }: Approval,
  order: UserOrder,
): Promise<boolean> {
  if (!transaction || !approvedFromMemory.has(transaction)) return true;
  if (await isRemembered(context, order.client, order.userId, order)) return true;
  await revokeGrant(context, order.grantId);
  return false;
}

/** What the user agreed to, which cannot exceed what was asked. Agreeing to none of it is a refusal. */
export function agreedScope(agreed: AccessRequest['scope'], asked: readonly string[]): string[] | undefined {
  return toScopeList(agreed).length === 0 && asked.length > 0 ? undefined : narrowScope(agreed, asked);
}

/**
 * Checks an approved request once more, because the client may have changed while the user was deciding, and the
 * host may have validated it with a callback of its own. Remembers the consent.
 */
export async function accept(
  context: Context,
  responseType: 'code' | 'token',
  approval: Approval,
): Promise<(Access & { client: ClientRecord; userId: string; redirectUri: string }) | undefined> {
  const userId = requireUserId(approval.user);
  const client = await recordOf(context, approval.client);
  const redirectUri = registeredRedirectUri(client, approval.redirectUri);

  const asked = approval.request?.scope;
  if (asked && !agreedScope(approval.scope, asked)) return undefined;
  const access = checkRequest(context, client, responseType, approval);
  // A user who was asked for no scope has not agreed to whatever the client's scope is by now.
  if (asked) access.scope = intersect(access.scope, asked);

  if (!approval.transaction || approval.transaction.transactionID) {
    await remember(context, client, userId, access, asked ?? access.scope);
  }
  return { ...access, client, userId, redirectUri };
}
