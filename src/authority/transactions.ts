import { TRANSACTION_SECONDS } from '../protocol/limits.js';
import { demand } from '../protocol/misuse.js';
import { matchRedirectUri } from '../protocol/redirect-uri.js';
import { randomText, sha256 } from '../protocol/secrets.js';
import type { SavedTransaction, TransactionStore } from '../protocol/transaction.js';
import { isText } from '../protocol/values.js';
import { handOut, holderOf, recordOf } from './clients/lookup.js';
import type { Client } from './clients/types.js';
import type { Context } from './context.js';
import type { OfClient } from './schema.js';
import { inSeconds } from './settings.js';

export function createTransactions(context: Context): TransactionStore<Client> {
  const { records } = context;

  /** One of our clients is kept by reference, so that removing or changing it reaches its open transactions. */
  async function encode({ client, ...rest }: SavedTransaction<Client>): Promise<string> {
    if (client === undefined) return JSON.stringify(rest);
    demand(
      isText(client.client_id),
      'to keep clients of your own in authority.transactions, register serializeClient().',
    );
    const { id: clientId, key: clientKey } = await recordOf(context, client);
    return JSON.stringify({ ...rest, client: { clientId, clientKey } });
  }

  async function decode(data: string): Promise<SavedTransaction<Client> | undefined> {
    const { client: reference, ...rest } = JSON.parse(data) as SavedTransaction<OfClient>;
    if (!reference) return rest;
    const client = await holderOf(context, reference);
    if (!client || (rest.redirectURI && !matchRedirectUri(client.metadata.redirect_uris, rest.redirectURI)))
      return undefined;
    return { ...rest, client: handOut(client) };
  }

  return {
    async create(transaction) {
      const id = randomText(43);
      const data = await encode(transaction);
      await records.add('transactions', { id: sha256(id), data, expiresAt: inSeconds(TRANSACTION_SECONDS) });
      return id;
    },
    async get(id) {
      const record = isText(id) ? await records.get('transactions', sha256(id)) : undefined;
      return record && decode(record.data);
    },
    update: async (id, transaction) =>
      records.update('transactions', sha256(id), {}, { data: await encode(transaction) }),
    spend: async (id) => records.remove('transactions', sha256(id)),
  };
}
