/**
 * Every write that ends access. Each check reads the token, its grant and its client, so each of these wins any race.
 */
import { demand } from '../../base/misuse.js';
import { report } from '../../base/report.js';
import { requireUserId } from '../../base/user.js';
import { isText } from '../../base/values.js';
import { sha256 } from '../../protocol/secrets.js';
import { declarationsOf, refuseIfDeclared, replaceDeclaredKey, withCurrentKey } from '../clients/declared.js';
import { findClient, type ClientLike } from '../clients/lookup.js';
import { changeClient } from '../clients/manage.js';
import { newClientKey } from '../clients/unused.js';
import type { Context } from '../context.js';
import type { UserLike } from '../options.js';
import type { GrantRecord } from '../storage/schema.js';
import { revoking, type Revoked } from './revocation-log.js';

const ENDS = { grants: 'grant', access_tokens: 'token', clients: 'client' } as const;

/**
 * Removes a record even if it was just read as absent: an earlier removal may be visible and not yet durable, and
 * only a write makes a replicated store wait until it is.
 */
function end({ records }: Context, kind: keyof typeof ENDS, id: string, ...also: Revoked[]): Promise<boolean> {
  return revoking([`${ENDS[kind]} ${id}`, ...also], () => records.remove(kind, id));
}

export async function endGrant(context: Context, { id, clientId, userId }: GrantRecord): Promise<boolean> {
  const ended = await end(context, 'grants', id, `grantOf ${clientId} ${userId}`);
  if (ended) context.events.emit('revoked', { what: 'grant', clientId, userId, grantId: id });
  return ended;
}

export async function endGrantForReuse(
  context: Context,
  grant: GrantRecord,
  what: 'code' | 'refreshToken',
): Promise<void> {
  const { id: grantId, clientId, userId } = grant;
  if (await endGrant(context, grant)) context.events.emit('reuseDetected', { what, clientId, userId, grantId });
}

export async function revokeGrant(context: Context, grantId: string): Promise<void> {
  const grant = await context.records.get('grants', grantId);
  await (grant ? endGrant(context, grant) : end(context, 'grants', grantId));
}

/** RFC 7009 §2.1. Both kinds are looked up, so no hint is needed. With `client`, only that client's token ends. */
export async function revokeToken(
  context: Context,
  token: string,
  options: { client?: ClientLike } = {},
): Promise<void> {
  demand(isText(token), 'revokeToken() takes the token as a string.');
  const { records, events } = context;
  const id = sha256(token);
  const mayEnd = (held: { clientId: string }): boolean =>
    !('client' in options) || options.client?.client_id === held.clientId;
  const [access, refresh] = await Promise.all([records.get('access_tokens', id), records.get('refresh_tokens', id)]);

  if (refresh) {
    const grant = await records.get('grants', refresh.grantId);
    if (!grant) await end(context, 'grants', refresh.grantId);
    else if (mayEnd(grant)) await endGrant(context, grant);
  } else if ((!access || mayEnd(access)) && (await end(context, 'access_tokens', id)) && access) {
    const { clientId, userId, grantId } = access;
    events.emit('revoked', { what: 'accessToken', clientId, userId, grantId });
  }
}

/** Frees what an old client key leaves behind. All of it is dead already, so a failure here is only reported. */
async function sweep({ records, settings }: Context, clientKey: string): Promise<void> {
  const kinds = ['consents', 'api_keys', 'grants'] as const;
  await Promise.all(kinds.map(async (kind) => records.removeAll(kind, { clientKey }))).catch((error: unknown) => {
    report(error, settings.onError);
  });
}

export async function removeClient(context: Context, clientId: string): Promise<boolean> {
  refuseIfDeclared(context, clientId);
  const client = await findClient(context, clientId);
  if (!(await end(context, 'clients', clientId))) return false;
  context.events.emit('revoked', { what: 'client', clientId });
  if (client) await sweep(context, client.key);
  return true;
}

interface Life {
  key: string;
  /** Gives the key that was replaced. */
  replaceKey(): Promise<string>;
}

/** Each key under which a client of this id may hold something. */
async function livesOf(context: Context, clientId: string): Promise<Life[]> {
  const stored = !context.declaredClients.has(clientId) && (await findClient(context, clientId));
  if (stored) {
    const replaceKey = async () => (await changeClient(context, clientId, () => ({ key: newClientKey() }))).before.key;
    return [{ key: stored.key, replaceKey }];
  }
  return Promise.all(
    declarationsOf(context, clientId).map(async (declared) => ({
      key: (await withCurrentKey(context, declared)).key,
      replaceKey: () => replaceDeclaredKey(context, declared, newClientKey()),
    })),
  );
}

export interface Holders {
  user?: UserLike;
  clientId?: string;
}

export async function revokeAll(context: Context, holders: Holders): Promise<void> {
  const { records, events } = context;
  // A key that is given but undefined must not widen the revocation to everyone's.
  const userId = 'user' in holders ? requireUserId(holders.user) : undefined;
  const { clientId } = holders;
  demand('clientId' in holders ? isText(clientId) : userId, 'revokeAll() needs a "user", a "clientId" or both.');
  const lives = clientId === undefined ? undefined : await livesOf(context, clientId);
  if (lives?.length === 0) return;

  if (userId === undefined) {
    for (const life of lives ?? [])
      await sweep(context, await revoking([`client ${clientId ?? ''}`], () => life.replaceKey()));
  } else {
    for (const filter of lives?.map(({ key }) => ({ userId, clientKey: key })) ?? [{ userId }]) {
      // Consent goes first, or the client could get a new grant without asking while the old ones are removed.
      await records.removeAll('consents', filter);
      await revoking([`user ${userId}`], () => records.removeAll('grants', filter));
    }
  }
  events.emit('revoked', { what: 'all', clientId, userId });
}
