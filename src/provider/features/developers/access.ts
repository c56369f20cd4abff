/** Who may do what on the developer pages. */
import { UNPRIVILEGED_GRANTS } from '../../../authority/clients/metadata/allowance.js';
import { checkOptions } from '../../../base/misuse.js';
import { requireUserId } from '../../../base/user.js';
import { intersect } from '../../../base/values.js';
import type { Client } from '../../../protocol/client.js';
import { printable } from '../../../protocol/errors.js';
import { refused } from '../../../protocol/refusals.js';
import type { Language } from '../../../words/wording.js';
import type { Developers } from '../../options.js';
import type { Settings, Site } from '../../site.js';

export interface Developer {
  user: object;
  language: Language;
  id: string;
  isAdmin: boolean;
  /** What this developer may give a client. */
  grants: readonly string[];
  scopes: readonly string[];
}

/** The `developers` option, with its defaults. */
type SelfService = Developers<object> & Pick<Developer, 'grants' | 'scopes'>;

export function selfService(settings: Settings): SelfService {
  const given = checkOptions('"developers"', settings.developers ?? {}, {
    allow: ['function'],
    isAdmin: ['function'],
    grants: ['array'],
    scopes: ['array'],
  });
  return { grants: intersect(UNPRIVILEGED_GRANTS, settings.grants), scopes: [], ...given };
}

export async function admitDeveloper(
  { settings, authority }: Site,
  developers: SelfService,
  user: object,
  language: Language,
): Promise<Developer> {
  const who = { user, language, id: requireUserId(user) };
  if (await developers.isAdmin?.(user)) {
    return { ...who, isAdmin: true, grants: settings.grants, scopes: Object.keys(authority.scopes) };
  }
  if (await developers.allow?.(user)) {
    return { ...who, isAdmin: false, grants: developers.grants, scopes: developers.scopes };
  }
  throw refused('notADeveloper');
}

/** Someone else's client reads the same as none. */
export function manageable(developer: Developer, client: Client | undefined): Client {
  if (client && (developer.isAdmin || client.owner === developer.id)) return client;
  throw refused('noSuchClient');
}

export async function manageableClient({ authority }: Site, developer: Developer, clientId: string): Promise<Client> {
  return manageable(developer, await authority.clients.get(clientId));
}

/** The ticked values, which must be open to the developer, and any others that an admin gave the client before. */
export function chosen(ticked: readonly string[], open: readonly string[], held: readonly string[] = []): string[] {
  const closed = ticked.find((value) => !open.includes(value) && !held.includes(value));
  if (closed) throw refused('notOpenToYou', { value: printable(closed) });
  return [...new Set([...ticked, ...held.filter((value) => !open.includes(value))])];
}
