/** Clients that register and manage themselves (RFC 7591, RFC 7592). */
import type { Answer } from '../../base/awaitable.js';
import { intersect, isText } from '../../base/values.js';
import { OAuth2Error } from '../../protocol/errors.js';
import { DEVICE_CODE } from '../../protocol/grant-types.js';
import { LIMITS, storedBytes } from '../../protocol/limits.js';
import { splitScope } from '../../protocol/scope.js';
import { generateSecret, sameDigest, sha256 } from '../../protocol/secrets.js';
import type { Context } from '../context.js';
import { admit, tooManyRequests } from '../limits/attempts.js';
import type { Scopes } from '../scopes.js';
import type { ClientRecord } from '../storage/schema.js';
import { removeClient } from '../tokens/revoke.js';
import { invalidMetadata, isAbsent } from './fields.js';
import { findClient } from './lookup.js';
import { createClient, describeClient } from './manage.js';
import { metadataFields, readMetadata, requestedGrantTypes, requestedScope } from './metadata.js';
import { matchesStrongSecret } from './secrets.js';
import type { Client, ClientMetadata, ClientWithSecret } from './types.js';

/** The grants in which a user sees who asks, and agrees. */
export const UNPRIVILEGED_GRANTS = ['authorization_code', 'refresh_token', DEVICE_CODE];

/** The most that a registration may have. */
export interface Allowance {
  /** Default: the code, refresh and device grants, as far as they are on offer. */
  grants?: readonly string[];
  /** All that it may ever ask users for. Default: every scope on offer or, if you read `metadata.scope`, that. */
  scopes?: readonly string[];
}

export interface RegistrationRequest {
  metadata: unknown;
  /** Sees the checked metadata, and returns `true`, an allowance, or `false`. Default: approves. */
  approve?: (metadata: ClientMetadata) => Answer<Allowance | true>;
}

/** A client's id, and the registration access token that manages it. */
export interface RegistrationAccess {
  clientId: string;
  token: string;
}

/** Only the host sets these. A registration neither gives them nor sees them. */
function splitByAuthor<Fields extends object>(fields: Fields): { hosts: object; own: Fields } {
  const { owner, resource_server, rotate_refresh_tokens, self_registered, skip_consent, ...own } =
    fields as ClientMetadata;
  return {
    hosts: { owner, resource_server, rotate_refresh_tokens, self_registered, skip_consent },
    own: own as Fields,
  };
}

function checkKeepable(metadata: object): void {
  if (storedBytes(metadata) > LIMITS.registrationBytes) {
    throw invalidMetadata(`The client metadata is larger than ${LIMITS.registrationBytes} bytes`);
  }
  // What a decoder leaves of bytes that are not UTF-8 (RFC 8259 §8.1), the host's parser included.
  const [garbled] = Object.entries(metadata).find(([, value]) => JSON.stringify(value).includes('\uFFFD')) ?? [];
  if (garbled) throw invalidMetadata(`${garbled} is not valid UTF-8. Send the JSON in UTF-8`);
}

/** A client that names no scope that it can have is treated as one that named none. */
function usable(scopes: Scopes, named: readonly string[], allowed: readonly string[]): string[] {
  const scope = named.filter((name) => scopes.covers(allowed, name));
  // Clients ask for the scope that they were told they have, and a pattern cannot be asked for.
  return scope.length > 0 ? scope.slice(0, LIMITS.scopes) : allowed.filter((name) => scopes.isScope(name));
}

/** A callback that judges the scope has approved that scope, and must not be got round by asking for more later. */
async function allowanceFor({ approve }: RegistrationRequest, metadata: ClientMetadata): Promise<Allowance> {
  let judged: string[] | undefined;
  const watched = {
    ...metadata,
    get scope() {
      judged = splitScope(metadata.scope);
      return metadata.scope;
    },
    // What the callback writes has no effect, here as in any other field.
    set scope(_ignored) {},
  };
  const approval = approve ? await approve(watched) : true;
  if (!approval) throw new OAuth2Error('This registration was not approved', 'access_denied', null, 403);
  const { grants, scopes = judged } = approval === true ? {} : approval;
  return { grants, scopes };
}

/** What a stranger asked for, less what is not on offer or not allowed (RFC 7591 §3.2.1). */
async function allowedMetadata(
  { settings }: Context,
  request: RegistrationRequest,
): Promise<{ metadata: Record<string, unknown>; allowance: ClientRecord['allowance'] }> {
  const { own } = splitByAuthor(metadataFields(request.metadata));
  const offered = Object.keys(settings.scopes.descriptions);
  const grants = intersect(requestedGrantTypes(own), settings.grants);
  const scope = usable(settings.scopes, (isAbsent(own.scope) ? undefined : requestedScope(own)) ?? [], offered);
  // Checked without its grants, which may yet be dropped, along with what they would require.
  const checked = readMetadata(settings, { ...own, grant_types: [], scope: scope.join(' ') });
  checkKeepable({ ...checked, scope: '' });

  const { grants: allowedGrants = UNPRIVILEGED_GRANTS, scopes } = await allowanceFor(request, {
    ...checked,
    grant_types: [...grants],
  });

  const grantTypes = intersect(grants, allowedGrants);
  if (grantTypes.length === 0) throw invalidMetadata('None of these grant types is open to registration');
  const allowed = scopes?.filter((name) => settings.scopes.isKnown(name)) ?? offered;
  return {
    metadata: {
      ...checked,
      grant_types: grantTypes,
      scope: usable(settings.scopes, scope, allowed).join(' '),
      self_registered: true,
    },
    allowance: scopes ? { scopes: allowed } : {},
  };
}

async function limitPerHour(context: Context, key: (string | undefined)[], most = 30): Promise<void> {
  if (!(await admit(context, { key, most, seconds: 3600 }))) throw tooManyRequests();
}

export async function register(
  context: Context,
  request: RegistrationRequest & { address?: string; perHour?: number },
): Promise<ClientWithSecret & { registration_access_token: string }> {
  await limitPerHour(context, ['registration', request.address], request.perHour);
  const token = generateSecret('registrationToken');
  const { metadata, allowance } = await allowedMetadata(context, request);
  const client = await createClient(context, metadata, { registrationTokenHash: sha256(token), allowance });
  return { ...splitByAuthor(client).own, registration_access_token: token };
}

/** RFC 7592 §2.1: an unknown client reads the same as a wrong token. */
function checkToken(client: ClientRecord | undefined, token: string): ClientRecord {
  if (client?.registrationTokenHash && isText(token) && sameDigest(sha256(token), client.registrationTokenHash))
    return client;
  throw new OAuth2Error('The registration access token is not valid', 'invalid_token');
}

async function managed(context: Context, { clientId, token }: RegistrationAccess): Promise<ClientRecord> {
  return checkToken(await findClient(context, clientId), token);
}

export async function readRegistration(context: Context, access: RegistrationAccess): Promise<Client> {
  return splitByAuthor(structuredClone((await managed(context, access)).metadata)).own;
}

function noWiderThan({ settings }: Context, current: Client, wanted: Record<string, unknown>): ClientMetadata {
  return {
    grant_types: intersect(requestedGrantTypes(wanted), current.grant_types),
    scope: (requestedScope(wanted) ?? [])
      .filter((name) => settings.scopes.covers(splitScope(current.scope), name))
      .join(' '),
    ...(current.dpop_bound_access_tokens && { dpop_bound_access_tokens: true }),
  };
}

/** RFC 7592 §2.2: the new metadata replaces the old, under the same rules as the first. */
export async function updateRegistration(
  context: Context,
  request: RegistrationAccess & RegistrationRequest & { perHour?: number },
): Promise<ClientWithSecret> {
  const client = await managed(context, request);
  await limitPerHour(context, ['registration update', client.id], request.perHour);
  const { client_id: id, client_secret: secret } = metadataFields(request.metadata);
  if (id !== client.id) throw invalidMetadata('client_id must be that of this registration');
  if (!isAbsent(secret) && !(isText(secret) && matchesStrongSecret(client, [secret]))) {
    throw invalidMetadata('client_secret must be the one that was issued');
  }

  const { metadata, allowance } = await allowedMetadata(context, request);
  const updated = await describeClient(context, client.id, { allowance }, (current, record) => ({
    ...metadata,
    ...splitByAuthor(current).hosts,
    // The id may be another client's by now.
    ...(checkToken(record, request.token).editedByHost && noWiderThan(context, current, metadata)),
    // Whoever vouched for the client saw its old name and addresses.
    self_registered: true,
  }));
  return splitByAuthor(updated).own;
}

export async function removeRegistration(context: Context, access: RegistrationAccess): Promise<void> {
  await removeClient(context, (await managed(context, access)).id);
}
