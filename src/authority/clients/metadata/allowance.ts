/** What a client gets that describes itself, in a registration or a document. */
import type { Answer } from '../../../base/awaitable.js';
import { intersect, without } from '../../../base/values.js';
import type { Allowance, ClientMetadata } from '../../../protocol/client.js';
import { isAbsent } from '../../../protocol/client-fields.js';
import { DEVICE_CODE, JWT_BEARER } from '../../../protocol/grant-types.js';
import { LIMITS, storedBytes } from '../../../protocol/limits.js';
import { invalidMetadata, refused } from '../../../protocol/refusals.js';
import { splitScope } from '../../../protocol/scope.js';
import type { Context } from '../../context.js';
import type { Scopes } from '../../settings/scopes.js';
import type { ClientRecord } from '../../storage/schema.js';
import { metadataFields, readMetadata, requestedGrantTypes, requestedScope } from './read.js';

/** The grants in which a user sees who asks, and agrees. */
export const UNPRIVILEGED_GRANTS = ['authorization_code', 'refresh_token', DEVICE_CODE];

export interface RegistrationRequest {
  metadata: unknown;
  /** Sees the checked metadata, and returns `true`, an allowance, or `false`. Default: approves. */
  approve?: (metadata: ClientMetadata) => Answer<Allowance | true>;
}

/** Only the host sets these. A registration neither gives them nor sees them. */
export function splitByAuthor<Fields extends object>(fields: Fields): { hosts: object; own: Fields } {
  const { owner, resource_server, rotate_refresh_tokens, self_registered, skip_consent, unsafe_http, ...own } =
    fields as ClientMetadata;
  return {
    hosts: { owner, resource_server, rotate_refresh_tokens, self_registered, skip_consent, unsafe_http },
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
  if (!approval) throw refused('unapprovedRegistration');
  const { grants, scopes = judged } = approval === true ? {} : approval;
  return { grants, scopes };
}

/** What a stranger asked for, less what is not on offer or not allowed (RFC 7591 §3.2.1). */
export async function allowedMetadata(
  { settings }: Context,
  request: RegistrationRequest,
): Promise<{ metadata: Record<string, unknown>; allowance: ClientRecord['allowance'] }> {
  const { own } = splitByAuthor(metadataFields(request.metadata));
  const offered = Object.keys(settings.scopes.descriptions);
  const grants = intersect(requestedGrantTypes(own), settings.grants);
  const scope = usable(settings.scopes, (isAbsent(own.scope) ? undefined : requestedScope(own)) ?? [], offered);
  // Checked without its grants, which may yet be dropped, along with what they would require.
  const { own: checked } = splitByAuthor(
    readMetadata(settings, { ...own, grant_types: [], scope: scope.join(' '), self_registered: true }),
  );
  // The scopes that the host has spelt out are not the client's doing.
  checkKeepable({ ...checked, scope: without(scope, offered).join(' ') });

  const { grants: named, scopes } = await allowanceFor(request, { ...checked, grant_types: [...grants] });

  // With an ID-JAG it is the user's company that sees who asks, and agrees.
  const usual = settings.trustedIssuers.size > 0 ? [...UNPRIVILEGED_GRANTS, JWT_BEARER] : UNPRIVILEGED_GRANTS;
  const grantTypes = intersect(grants, named ?? usual);
  if (grantTypes.length === 0) throw invalidMetadata('None of these grant types is open to registration');
  const allowed = scopes?.filter((name) => settings.scopes.isKnown(name)) ?? offered;
  return {
    metadata: {
      ...checked,
      grant_types: grantTypes,
      scope: usable(settings.scopes, scope, allowed).join(' '),
      self_registered: true,
    },
    allowance: {
      ...(scopes && { scopes: allowed }),
      ...(!named && grantTypes.includes(JWT_BEARER) && { onlyIdJag: true }),
    },
  };
}
