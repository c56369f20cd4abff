/** Puts users, clients and scopes into the words of a page. */
import type { Client } from '../../authority/clients/types.js';
import { requireUserId } from '../../base/user.js';
import { isText } from '../../base/values.js';
import { destinationOf, isLoopback } from '../../protocol/redirect-uri.js';
import type { Site } from '../site.js';
import type { ShownClient, ShownScope, ShownUser } from './data.js';

export function showUser(user: object): ShownUser {
  const id = requireUserId(user);
  const { name, displayName, username, email } = user as Record<string, unknown>;
  return { id, name: [name, displayName, username, email].find(isText) ?? id };
}

export function showClient(client: Client): ShownClient {
  return { id: client.client_id, name: client.client_name ?? client.client_id, verified: !client.self_registered };
}

export function showScopes({ authority }: Site, scope: readonly string[]): ShownScope[] {
  return scope.map((name) => ({ name, description: authority.scopes[name] ?? name }));
}

/** Where a redirect URI leads. */
export function showDestination(uri: string): string {
  const url = new URL(uri);
  if (!/^https?:$/.test(url.protocol)) return `an app on this device (${destinationOf(uri)})`;
  return isLoopback(url) ? `an app on this device (${url.host})` : destinationOf(uri);
}
