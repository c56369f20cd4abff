/** The authority's side of the authorization endpoint. */
import { trace } from '../../base/trace.js';
import { requireUserId, userIdOf } from '../../base/user.js';
import { intersect } from '../../base/values.js';
import type { AuthorizationRequest, RequestToValidate } from '../../protocol/authorization-request.js';
import { AuthorizationError, OAuth2Error } from '../../protocol/errors.js';
import { grantTypesFor, responseTypeWords } from '../../protocol/grant-types.js';
import { checkCodeChallenge } from '../../protocol/pkce.js';
import { matchRedirectUri } from '../../protocol/redirect-uri.js';
import { narrowScope, toScopeList } from '../../protocol/scope.js';
import type { ValidatedRequest } from '../../protocol/validated-request.js';
import { isRemembered, remember } from '../approvals/consent.js';
import { handOut } from '../clients/in-hand.js';
import { findClient, recordOf, type ClientLike } from '../clients/lookup.js';
import { askableAccess, checkGrantType, type Access, type AccessRequest } from '../clients/permissions.js';
import { isPublic, type Client } from '../clients/types.js';
import type { Context } from '../context.js';
import type { ClientRecord } from '../storage/schema.js';
import { revokeGrant } from '../tokens/revoke.js';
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
  request?: Pick<AuthorizationRequest, 'redirectURI' | 'scope' | 'dpopKey'> & { type?: string };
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
  return askableAccess(context, client, request);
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

/** `hasConsent` can answer only yes or no, so it notes on the transaction that the yes was its own, for `issueCode`. */
type NotedApproval = Approval & { transaction?: { isRemembered?: boolean } };

/**
 * Whether any app on the device could use the reply: it can claim a loopback port or a private scheme (RFC 8252 §8.6),
 * and needs no secret for a public client's code, or for anything other than a code.
 */
function isOpenToOtherApps(client: ClientRecord, { redirectUri, request }: Approval): boolean {
  const needsSecret = !isPublic(client.metadata) && responseTypeWords(request?.type).every((word) => word === 'code');
  return !needsSecret && !registeredRedirectUri(client, redirectUri).startsWith('https:');
}

export async function hasConsent(context: Context, approval: NotedApproval): Promise<boolean> {
  const userId = userIdOf(approval.user);
  if (userId === undefined) return false;
  const client = await recordOf(context, approval.client);
  if (isOpenToOtherApps(client, approval)) return false;
  const redirectUri = approval.redirectUri ?? matchRedirectUri(client.metadata.redirect_uris, undefined);
  const access = askableAccess(context, client, approval);
  const remembered = await isRemembered(context, { ...access, client, userId, redirectUri });
  if (remembered && approval.transaction) approval.transaction.isRemembered = true;
  return remembered;
}

/**
 * For a grant that was just stored on the strength of a remembered consent. A revocation removes consents and then
 * grants, so either it finds this grant, or this finds the consent gone and ends the grant.
 */
export async function consentStillHolds(
  context: Context,
  { transaction }: NotedApproval,
  order: UserOrder,
): Promise<boolean> {
  if (!transaction?.isRemembered) return true;
  if (await isRemembered(context, order)) return true;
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
  const agreed = asked && agreedScope(approval.scope, asked);
  if (asked && !agreed) return undefined;
  const access = checkRequest(context, client, responseType, approval);
  // A request that names no scope gets the client's, which may be more by now than the user saw.
  if (agreed) access.scope = intersect(access.scope, agreed);

  const accepted = { ...access, client, userId, redirectUri };
  if (!approval.transaction || approval.transaction.transactionID) {
    await remember(context, accepted, asked ?? access.scope);
  }
  return accepted;
}
