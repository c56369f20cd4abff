import { userIdOf } from '../../base/user.js';
import { untilDone } from '../../http/middleware.js';
import { refused } from '../../protocol/refusals.js';
import type { AnyCallback, Transaction } from '../types.js';
import { checkOwner, lastingPart, type Keeper, type TransactionOptions } from './keeper.js';

/** A transaction store written for oauth2orize. Its ids and their lifetime are its own affair. */
export interface CallbackTransactionStore {
  /** The methods take the server and the middleware's options first, as oauth2orize's session store does. */
  legacy?: boolean;
  /** `(req, transaction, done)`; gives the id. */
  store: AnyCallback;
  /** `(req, done)`; gives the transaction. */
  load: AnyCallback;
  /** `(req, id, transaction, done)`; gives the id. Only `resume` needs it. */
  update?: AnyCallback;
  /** `(req, id, done)`. */
  remove: AnyCallback;
}

export function customKeeper(store: CallbackTransactionStore, server: object): Keeper {
  const leading = (options: TransactionOptions): unknown[] => (store.legacy ? [server, options] : []);
  const shaped = (transaction: Transaction): object =>
    store.legacy ? { protocol: 'oauth2', client: transaction.client, ...lastingPart(transaction) } : transaction;

  return {
    async save(req, options, transaction) {
      const id = await untilDone<string>('transaction store', req, (done) =>
        store.store(...leading(options), req, shaped(transaction), done),
      );
      return id as string;
    },

    async load(req, options) {
      const transaction = await untilDone<Transaction>('transaction store', req, (done) =>
        store.load(...leading(options), req, done),
      );
      if (!transaction) throw refused('unknownTransaction');
      checkOwner(req, options, userIdOf(transaction.user));
      return transaction;
    },

    async update(req, options, id, transaction) {
      const updated = await untilDone<string>('transaction store', req, (done) => {
        if (!store.update) throw new TypeError('Grantwell: resume() needs a transaction store with update().');
        return store.update(...leading(options), req, id, shaped(transaction), done);
      });
      return updated ?? id;
    },

    async spend(req, options, id) {
      // oauth2orize ignores this `done`, so a store that works with it need never call it.
      await store.remove(...leading(options).slice(1), req, id, () => undefined);
    },
  };
}
