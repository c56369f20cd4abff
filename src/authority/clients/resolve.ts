/** The client that a request names, which may take a fetch. Guards use `lookup.ts`, and never fetch. */
import { isPromiseLike, type Awaitable } from '../../base/awaitable.js';
import { shared } from '../../base/sharing.js';
import { trace } from '../../base/trace.js';
import { FetchFailure } from '../../outbound/failure.js';
import { isDocumentAddress } from '../../protocol/client-documents.js';
import { TokenError, unavailable } from '../../protocol/errors.js';
import { LIMITS } from '../../protocol/limits.js';
import { findResource } from '../../protocol/resource.js';
import type { Context } from '../context.js';
import { inSeconds } from '../settings.js';
import type { ClientRecord } from '../storage/schema.js';
import { revoking } from '../tokens/revocation-log.js';
import { fetchDocument, OtherClient, prolongDocument } from './documents.js';
import { isCredentialText } from './fields.js';
import { findClient } from './lookup.js';
import { isPublic } from './types.js';
import { isCopy, newClientKey, WITHDRAWN } from './unused.js';

/** §10.1 of the draft: a client must not be mistaken for a party that we trust. */
function mayBeDocument({ settings }: Context, id: unknown): id is string {
  if (!settings.clientDocuments || !isCredentialText(id) || !isDocumentAddress(id)) return false;
  const hosts = settings.clientDocuments === true ? undefined : settings.clientDocuments.hosts;
  if (hosts && !hosts.includes(new URL(id).hostname)) return false;
  return !findResource([settings.issuer, ...settings.resources, ...settings.trustedIssuers.keys()], id);
}

/** Changes the stored copy, unless someone has changed, pinned or removed it meanwhile. A new `key` ends its tokens. */
async function updateCopy(
  context: Context,
  stored: ClientRecord,
  changes: Partial<ClientRecord>,
): Promise<ClientRecord | undefined> {
  const { id, key, revision } = stored;
  const next = { ...changes, revision: revision + 1 };
  const write = () => context.records.update('clients', id, { key, revision }, next);
  if (!(await (changes.key ? revoking([`client ${id}`], write) : write()))) return findClient(context, id);
  if (changes.key) context.events.emit('revoked', { what: 'all', clientId: id });
  return { ...stored, ...next };
}

function changesFrom(
  stored: ClientRecord,
  { metadata, allowance, freshUntil, fetchedAt }: ClientRecord,
): Partial<ClientRecord> {
  return {
    metadata: { ...metadata, client_id_issued_at: stored.metadata.client_id_issued_at },
    allowance,
    freshUntil,
    fetchedAt,
    // What only the holder of a key could use must not become anyone's.
    ...(isPublic(metadata) && !isPublic(stored.metadata) && { key: newClientKey() }),
  };
}

/** §6.1: a passing failure keeps the last good copy. */
async function read(context: Context, id: string, last: ClientRecord | undefined): Promise<ClientRecord> {
  try {
    return await fetchDocument(context, id, last !== undefined);
  } catch (error) {
    trace('the document of %j was not read: %s', id, (error as Error | undefined)?.message);
    if (!(error instanceof FetchFailure)) throw error;
    const isGood = last && last.freshUntil !== WITHDRAWN && (last.fetchedAt ?? 0) > inSeconds(-LIMITS.staleSeconds);
    if (!isGood) throw unavailable(new Error(`The client document ${id} could not be read.`, { cause: error }));
    return prolongDocument(context, last);
  }
}

async function renew(
  context: Context,
  id: string,
  stored: ClientRecord | undefined,
): Promise<ClientRecord | undefined> {
  const { copies } = context.documents;
  const last = stored ?? copies.get(id);
  copies.delete(id);
  const client = await read(context, id, last).catch(async (error: unknown) => {
    // §6.1: only the document of another client ends tokens.
    if (stored && (error instanceof OtherClient || (error instanceof TokenError && stored.freshUntil !== WITHDRAWN))) {
      await updateCopy(context, stored, {
        freshUntil: WITHDRAWN,
        ...(error instanceof OtherClient && { key: newClientKey() }),
      });
    }
    throw error;
  });
  if (stored) return updateCopy(context, stored, changesFrom(stored, client));
  copies.set(id, client);
  return client;
}

function orDocument(
  context: Context,
  id: unknown,
  stored: ClientRecord | undefined,
): Awaitable<ClientRecord | undefined> {
  if (stored && !isCopy(stored)) return stored;
  if (!mayBeDocument(context, id)) return undefined;
  const copy = stored ?? context.documents.copies.get(id);
  if ((copy?.freshUntil ?? 0) > Date.now()) return copy;
  return shared(context.documents.underWay, id, () => renew(context, id, stored));
}

export function resolveClient(context: Context, clientId: unknown): Awaitable<ClientRecord | undefined> {
  const finding = findClient(context, clientId);
  return isPromiseLike(finding)
    ? finding.then((stored) => orDocument(context, clientId, stored))
    : orDocument(context, clientId, finding);
}

/** A stored client as it is now, or nothing if its document is refused. It fetches no address that is new to us. */
export async function upToDate(context: Context, stored: ClientRecord | undefined): Promise<ClientRecord | undefined> {
  try {
    return stored && (await orDocument(context, stored.id, stored));
  } catch (error) {
    if (error instanceof TokenError) return undefined;
    throw error;
  }
}
