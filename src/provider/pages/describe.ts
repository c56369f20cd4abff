/** Puts users, clients and scopes into the words of a page. */
import type { Client } from '../../protocol/client.js';
import { requireUserId } from '../../base/user.js';
import { compact, isText } from '../../base/values.js';
import { isSecureUrl } from '../../protocol/issuer.js';
import { destinationOf, isLoopback } from '../../protocol/redirect-uri.js';
import { say, type Language } from '../../words/wording.js';
import type { Site } from '../site.js';
import type { ShownClient, ShownScope, ShownUser } from './data.js';

export function showUser(user: object): ShownUser {
  const id = requireUserId(user);
  const { name, displayName, username, email } = user as Record<string, unknown>;
  return { id, name: [name, displayName, username, email].find(isText) ?? id };
}

/** The origin that a page's policy must name to show this image, if that can be said safely. */
export function imageOrigin(address: string | undefined): string | undefined {
  const origin = isSecureUrl(address) ? new URL(address).origin : '';
  return /^[\w.:/[\]-]+$/.test(origin) ? origin : undefined;
}

export function showClient(client: Client): ShownClient {
  const verified = !client.self_registered;
  const documentHost = client.from_document ? new URL(client.client_id).host : undefined;
  return compact({
    id: client.client_id,
    name: client.client_name ?? documentHost ?? client.client_id,
    verified,
    documentHost,
    logo: verified && imageOrigin(client.logo_uri) ? client.logo_uri : undefined,
    website: client.client_uri,
    terms: client.tos_uri,
    privacy: client.policy_uri,
  });
}

export function showScopes({ scopes }: Site, { words }: Language, scope: readonly string[]): ShownScope[] {
  return scope.map((name) => ({ name, description: scopes.describe(name, words.scopes) ?? name }));
}

/** Where a redirect URI leads. */
export function showDestination(language: Language, uri: string): string {
  const url = new URL(uri);
  if (!/^https?:$/.test(url.protocol)) return say(language, 'appOnDevice', { address: destinationOf(uri) });
  return isLoopback(url) ? say(language, 'appOnDevice', { address: url.host }) : destinationOf(uri);
}
