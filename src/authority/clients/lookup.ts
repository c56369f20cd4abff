import type { Awaitable } from '../../base/awaitable.js';
import { invalidClient } from '../../protocol/errors.js';
import { problem } from '../../words/wording.js';
import type { Context } from '../context.js';
import type { ClientRecord, OfClient } from '../storage/schema.js';
import { withCurrentKey } from './declared.js';
import { isCredentialText } from './fields.js';
import { inHand } from './in-hand.js';

/** A client as the authority's methods take it: anything with its `client_id`. */
export interface ClientLike {
  client_id: string;
}

export function findClient(context: Context, clientId: unknown): Awaitable<ClientRecord | undefined> {
  if (!isCredentialText(clientId)) return undefined;
  const declared = context.declaredClients.get(clientId);
  return declared ? withCurrentKey(context, declared) : context.records.get('clients', clientId);
}

/** The client that something was issued to, unless it has since been removed, re-created or revoked. */
export async function holderOf(context: Context, { clientId, clientKey }: OfClient): Promise<ClientRecord | undefined> {
  const client = await findClient(context, clientId);
  return client?.key === clientKey ? client : undefined;
}

export async function recordOf(context: Context, client: ClientLike | undefined): Promise<ClientRecord> {
  const record = client && (inHand(client)?.record ?? (await findClient(context, client.client_id)));
  if (!record) throw invalidClient(problem('unknownClient'));
  return record;
}
