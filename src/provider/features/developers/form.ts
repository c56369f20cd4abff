/** The client form, to and from client metadata. */
import { compact, intersect, isSubset } from '../../../base/values.js';
import { fieldList, fieldText } from '../../../http/form.js';
import type { Client, ClientMetadata } from '../../../protocol/client.js';
import { DEVICE_CODE, JWT_BEARER, TOKEN_EXCHANGE } from '../../../protocol/grant-types.js';
import { refused } from '../../../protocol/refusals.js';
import { splitScope } from '../../../protocol/scope.js';
import { sha256 } from '../../../protocol/secrets.js';
import type { Phrase } from '../../../words/english.js';
import type { ClientForm, ShownScope } from '../../pages/data.js';
import type { Site } from '../../site.js';
import { chosen, type Developer } from './access.js';

const GRANT_WORDS: Partial<Record<string, Phrase>> = {
  authorization_code: 'grantCode',
  refresh_token: 'grantRefresh',
  client_credentials: 'grantClient',
  implicit: 'grantImplicit',
  password: 'grantPassword',
  [DEVICE_CODE]: 'grantDevice',
  [JWT_BEARER]: 'grantAssertion',
  [TOKEN_EXCHANGE]: 'grantExchange',
};

export function showGrants({ grants, language }: Developer): ShownScope[] {
  return grants.map((name) => {
    const phrase = GRANT_WORDS[name];
    return { name, description: phrase ? language.words[phrase] : name };
  });
}

export function blankForm({ grants }: Developer): ClientForm {
  return { ...postedForm({}), grants: intersect(grants, ['authorization_code', 'refresh_token']) };
}

export function formOf(client: Client): ClientForm {
  return {
    name: client.client_name ?? '',
    redirectUris: client.redirect_uris.join('\n'),
    grants: client.grant_types,
    scopes: splitScope(client.scope),
    isPublic: client.token_endpoint_auth_method === 'none',
    resourceServer: client.resource_server === true,
    verified: !client.self_registered,
    ...compact({
      logoutUris: client.post_logout_redirect_uris?.join('\n'),
      backchannelUri: client.backchannel_logout_uri,
      idTokenAlgorithm: client.id_token_signed_response_alg,
    }),
  };
}

const heldScopes = ({ scopes }: Site, client: Client | undefined): string[] =>
  splitScope(client?.scope).filter((name) => scopes.isKnown(name));

/** The scopes that have a box. An admin can also take away a single scope of a pattern that the client was given. */
export function shownScopes(site: Site, developer: Developer, client: Client | undefined): string[] {
  return [...new Set([...developer.scopes, ...(developer.isAdmin ? heldScopes(site, client) : [])])];
}

/** Changes whenever what the form would show does. */
export function versionOf(site: Site, client: Client): string {
  return sha256(JSON.stringify({ ...formOf(client), scopes: heldScopes(site, client) }));
}

const posted = (value: unknown): string | undefined => (value === undefined ? undefined : fieldText(value).trim());
const lines = (text: string): string[] => text.split(/\s+/).filter(Boolean);

export function postedForm(body: Record<string, unknown>): ClientForm {
  return {
    name: fieldText(body.client_name).trim(),
    redirectUris: fieldText(body.redirect_uris),
    grants: fieldList(body.grant_types),
    scopes: fieldList(body.scope),
    isPublic: body.token_endpoint_auth_method === 'none',
    resourceServer: Boolean(body.resource_server),
    verified: Boolean(body.verified),
    ...compact({
      logoutUris: posted(body.post_logout_redirect_uris),
      backchannelUri: posted(body.backchannel_logout_uri),
      idTokenAlgorithm: posted(body.id_token_signed_response_alg),
    }),
  };
}

/** What a form may change, on creation and on edit alike. */
export function toMetadata(site: Site, developer: Developer, form: ClientForm, current?: Client): ClientMetadata {
  if (!form.name) throw refused('nameMissing');
  const [redirectUris, logoutUris] = [
    lines(form.redirectUris),
    form.logoutUris === undefined ? undefined : lines(form.logoutUris),
  ];
  // An admin vouches for a name and its addresses, not for whatever its owner puts there later.
  const isAsVouchedFor =
    form.name === current?.client_name &&
    isSubset(redirectUris, current.redirect_uris) &&
    isSubset(logoutUris ?? [], current.post_logout_redirect_uris ?? []) &&
    // Where users are not asked, nobody else would see that it may do more.
    (!current.skip_consent ||
      (isSubset(form.scopes, splitScope(current.scope)) && isSubset(form.grants, current.grant_types)));
  return {
    client_name: form.name,
    redirect_uris: redirectUris,
    post_logout_redirect_uris: logoutUris,
    backchannel_logout_uri: form.backchannelUri,
    id_token_signed_response_alg: form.idTokenAlgorithm,
    ...(!developer.isAdmin && !isAsVouchedFor && { self_registered: true }),
    grant_types: chosen(form.grants, developer.grants, current?.grant_types),
    scope: chosen(form.scopes, shownScopes(site, developer, current), heldScopes(site, current)).join(' '),
    ...(developer.isAdmin && { resource_server: form.resourceServer }),
    ...(developer.isAdmin && current?.self_registered !== undefined && { self_registered: !form.verified }),
  };
}
