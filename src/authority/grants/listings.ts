import { demand } from '../../base/misuse.js';
import { requireUserId } from '../../base/user.js';
import { splitScope } from '../../protocol/scope.js';
import { findClient, holderOf } from '../clients/lookup.js';
import { toClient } from '../clients/manage.js';
import { accessOf, type Access } from '../clients/permissions.js';
import type { Client } from '../clients/types.js';
import type { Context } from '../context.js';
import type { UserLike } from '../options.js';
import { listing, scan, type Listing, type Paging } from '../storage/paging.js';
import type { ConsentRecord, GrantRecord } from '../storage/schema.js';
import type { Holders } from '../tokens/revoke.js';
import { UNREDEEMED } from './grant.js';

/** One authorization by one user, with all the tokens that descend from it. */
export interface Grant extends Access {
  id: string;
  clientId: string;
  userId: string;
  grantType: string;
  createdAt: Date;
  expiresAt: Date;
}

/** A client that holds a user's tokens or their remembered consent. */
export interface ConnectedApp {
  client: Client;
  scope: string[];
  since: Date;
}

export async function listGrants(context: Context, query: Holders & Paging): Promise<Listing<Grant>> {
  const byUser = 'user' in query ? { userId: requireUserId(query.user) } : undefined;
  const client = await findClient(context, query.clientId);
  if ('clientId' in query && !client) return { items: [] };
  demand(byUser ?? client, 'listGrants() needs a "user", a "clientId" or both.');

  const filter = { ...byUser, ...(client && { clientKey: client.key }) };
  return listing<'grants', Grant>(scan(context.records, 'grants', filter, query.after), query, async (grant) => {
    if (grant.head === UNREDEEMED || !(client ?? (await holderOf(context, grant)))) return undefined;
    const { id, clientId, userId, grantType } = grant;
    const [createdAt, expiresAt] = [new Date(grant.createdAt), new Date(grant.expiresAt)];
    return { id, clientId, userId, grantType, ...accessOf(grant), createdAt, expiresAt };
  });
}

export async function listApps(context: Context, user: UserLike): Promise<ConnectedApp[]> {
  const filter = { userId: requireUserId(user) };
  const byClient = new Map<
    string,
    Pick<ConsentRecord | GrantRecord, 'clientId' | 'clientKey' | 'scope' | 'createdAt'>
  >();
  for (const kind of ['consents', 'grants'] as const) {
    for await (const record of scan(context.records, kind, filter)) {
      const { scope = '', createdAt = Infinity } = byClient.get(record.clientKey) ?? {};
      const merged = splitScope(`${scope} ${record.scope}`).join(' ');
      byClient.set(record.clientKey, { ...record, scope: merged, createdAt: Math.min(createdAt, record.createdAt) });
    }
  }

  const apps = await Promise.all(
    [...byClient.values()].map(async (held) => {
      const client = await holderOf(context, held);
      return client
        ? [{ client: toClient(client), scope: splitScope(held.scope), since: new Date(held.createdAt) }]
        : [];
    }),
  );
  return apps.flat().sort((a, b) => b.since.getTime() - a.since.getTime());
}
