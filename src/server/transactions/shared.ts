import type { IncomingMessage } from 'node:http';
import { requireUserId } from '../../base/user.js';
import { compact } from '../../base/values.js';
import { parsedBody } from '../../http/body.js';
import { fieldList } from '../../http/form.js';
import { isCrossSite, isNavigation, pathOf, searchOf } from '../../http/request.js';
import { refused } from '../../protocol/refusals.js';
import { keyOf } from '../../protocol/secrets.js';
import type { SavedTransaction, TransactionStore } from '../../protocol/transaction.js';
import type { Serializers } from '../serializers.js';
import type { Transaction } from '../types.js';
import { checkOwner, lastingPart, transactionIdOf, type Keeper } from './keeper.js';

/** All that a browser's form says, as a digest. A program has no double click, and gets no second answer. */
function answerIn(req: IncomingMessage): string | undefined {
  if (req.method !== 'POST' || !isNavigation(req)) return undefined;
  const fields = Object.entries(parsedBody(req) ?? {}).map(([name, value]) => [name, fieldList(value)]);
  return keyOf(pathOf(req), searchOf(req), JSON.stringify(fields));
}

/** Transactions in a store that every process shares, where spending is atomic and a login loses nothing. */
export function sharedKeeper(store: TransactionStore, { serialize, deserialize }: Serializers): Keeper {
  async function toSaved(transaction: Transaction): Promise<SavedTransaction> {
    const { client, user } = transaction;
    return {
      ...(serialize.isEmpty() ? { client } : { serializedClient: await serialize.run(client) }),
      ...lastingPart(transaction),
      userId: user ? requireUserId(user) : undefined,
    };
  }

  return {
    save: async (_req, _options, transaction) => store.create(await toSaved(transaction)),

    async load(req, options) {
      const id = transactionIdOf(req, options);
      const saved = await store.get(id, answerIn(req));
      if (!saved) throw refused('unknownTransaction');
      checkOwner(req, options, saved.userId);

      // With no owner and no session, anyone could begin a transaction and have another user's browser approve it.
      const ownOrigins = saved.req.issuer ? [new URL(saved.req.issuer).origin] : [];
      if (saved.userId === undefined && req.method === 'POST' && isCrossSite(req, ownOrigins)) {
        throw refused('foreignTransaction');
      }

      const client = saved.client ?? (await deserialize.run(saved.serializedClient));
      if (!client) throw refused('invalidatedClient');
      return { transactionID: id, client, user: undefined, ...compact(lastingPart(saved)) };
    },

    async update(_req, _options, id, transaction) {
      if (!(await store.update(id, await toSaved(transaction)))) throw refused('unknownTransaction');
      return id;
    },

    async spend(req, _options, id) {
      if (!(await store.spend(id, answerIn(req)))) throw refused('unknownTransaction');
    },
  };
}
