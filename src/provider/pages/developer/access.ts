/** Who may do what on the developer pages. */
import type { Client } from '../../../authority/clients/types.js';
import { OAuth2Error, printable } from '../../../protocol/errors.js';
import { requireUserId } from '../../../protocol/user.js';
import type { Site } from '../../site.js';
import { forbidden } from '../page.js';

export interface Developer {
  user: object;
  id: string;
  isAdmin: boolean;
  /** What this developer may give a client. */
  grants: readonly string[];
  scopes: readonly string[];
}

export async function admitDeveloper({ settings, authority }: Site, user: object): Promise<Developer> {
  const { developers } = settings;
  const who = { user, id: requireUserId(user) };
  if (await developers?.isAdmin?.(user)) {
    return { ...who, isAdmin: true, grants: settings.grants, scopes: Object.keys(authority.scopes) };
  }
  if (developers && (await developers.allow?.(user))) {
    return { ...who, isAdmin: false, grants: developers.grants, scopes: developers.scopes };
  }
  throw forbidden('Your account does not have access to the developer pages.');
}

/** Someone else's client reads the same as none. */
export function manageable(developer: Developer, client: Client | undefined): Client {
  if (client && (developer.isAdmin || client.owner === developer.id)) return client;
  throw new OAuth2Error('You have no such client.', 'invalid_request', null, 404);
}

export async function manageableClient({ authority }: Site, developer: Developer, clientId: string): Promise<Client> {
  return manageable(developer, await authority.clients.get(clientId));
}

/** The ticked values, which must be open to the developer, and any others that an admin gave the client before. */
export function chosen(ticked: readonly string[], open: readonly string[], held: readonly string[] = []): string[] {
  const closed = ticked.find((value) => !open.includes(value) && !held.includes(value));
  if (closed) throw new OAuth2Error(`${printable(closed)} is not open to you`, 'invalid_client_metadata');
  return [...new Set([...ticked, ...held.filter((value) => !open.includes(value))])];
}
