import { demand, warnOfUnknown } from '../../base/misuse.js';
import { memoize } from '../../base/sharing.js';
import { requireUserId } from '../../base/user.js';
import { isText } from '../../base/values.js';
import { decodeClaims, type Claims } from '../../protocol/claims.js';
import type { Client } from '../../protocol/client.js';
import { splitScope } from '../../protocol/scope.js';
import { fullScope } from '../approvals/policy.js';
import { holderOf, keysOfClient, toClient } from '../clients/lookup.js';
import type { Context } from '../context.js';
import type { UserLike } from '../options.js';
import { accessOf, type Access } from '../storage/access.js';
import { inOrder, listing, scan, type Listing, type Paging } from '../storage/paging.js';
import { UNREDEEMED, type ConsentRecord, type GrantRecord } from '../storage/schema.js';
import type { Holders } from './revoke.js';

/** One authorization by one user, with all the tokens that descend from it. */
export interface Grant extends Access {
  id: string;
  clientId: string;
  userId: string;
  grantType: string;
  claims: Claims;
  createdAt: Date;
  expiresAt: Date;
}

/** A client that holds a user's tokens or their remembered consent. */
export interface ConnectedApp {
  client: Client;
  scope: string[];
  /** The claims of its grants and consents, each different set once, the newest first. */
  claims: Claims[];
  since: Date;
  /** When it last got tokens, if it still holds a grant. Using a token writes nothing. */
  lastActive?: Date;
}

export async function listGrants(context: Context, query: Holders & Paging): Promise<Listing<Grant>> {
  const byUser = 'user' in query ? { userId: requireUserId(query.user) } : undefined;
  warnOfUnknown(context.warnOnce, 'listGrants()', query, ['user', 'clientId', 'after', 'limit']);
  if ('clientId' in query && !isText(query.clientId)) return { items: [] };
  demand(byUser ?? query.clientId, 'listGrants() needs a "user", a "clientId" or both.');

  // A host lists grants to end them, so those of a client that only another process declares are listed too.
  const keysOf = memoize((clientId) => keysOfClient(context, clientId));
  const filters = query.clientId
    ? (await keysOf(query.clientId)).map((clientKey) => ({ ...byUser, clientKey }))
    : [{ ...byUser }];
  const found = inOrder(filters.map((filter) => scan(context.records, 'grants', filter, query.after)));
  return listing<'grants', Grant>(found, query, async (grant) => {
    if (grant.head === UNREDEEMED || !(await keysOf(grant.clientId)).includes(grant.clientKey)) return undefined;
    const { id, clientId, userId, grantType } = grant;
    const dates = { createdAt: new Date(grant.createdAt), expiresAt: new Date(grant.expiresAt) };
    return { id, clientId, userId, grantType, ...accessOf(grant), claims: decodeClaims(grant.claims), ...dates };
  });
}

type Held = ConsentRecord | GrantRecord;

export const lastUseOf = (held: Held): number =>
  'head' in held && held.head !== UNREDEEMED ? Math.max(held.createdAt, held.rotatedAt, held.usedAt ?? 0) : 0;

/** A consent lists its implied scopes, and a grant does not. */
export const scopeOf = (context: Context, held: Held): string[] =>
  'head' in held
    ? fullScope(context, { scope: splitScope(held.scope), withheld: held.withheld })
    : splitScope(held.scope);

async function toApp(context: Context, first: Held, all: Held[]): Promise<ConnectedApp[]> {
  const client = await holderOf(context, first);
  if (!client) return [];
  const since = all.reduce((earliest, { createdAt }) => Math.min(earliest, createdAt), Infinity);
  const lastUse = all.reduce((latest, held) => Math.max(latest, lastUseOf(held)), 0);
  const newestFirst = all.toSorted((a, b) => b.createdAt - a.createdAt);
  const app = {
    client: toClient(client),
    scope: [...new Set(all.flatMap((held) => scopeOf(context, held)))],
    claims: [...new Set(newestFirst.map(({ claims }) => claims).filter(isText))].map(decodeClaims),
    since: new Date(since),
    lastActive: lastUse > 0 ? new Date(lastUse) : undefined,
  };
  return [app];
}

export async function listApps(context: Context, user: UserLike): Promise<ConnectedApp[]> {
  const filter = { userId: requireUserId(user) };
  const byClient = new Map<string, [Held, ...Held[]]>();
  for (const kind of ['consents', 'grants'] as const) {
    for await (const record of scan(context.records, kind, filter)) {
      if (!byClient.get(record.clientKey)?.push(record)) byClient.set(record.clientKey, [record]);
    }
  }
  const apps = await Promise.all([...byClient.values()].map((all) => toApp(context, all[0], all)));
  return apps.flat().sort((a, b) => b.since.getTime() - a.since.getTime());
}
