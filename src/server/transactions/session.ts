import type { IncomingMessage } from 'node:http';
import { demand } from '../../base/misuse.js';
import { userIdOf } from '../../base/user.js';
import { isObject } from '../../base/values.js';
import { extras } from '../../http/middleware.js';
import { LIMITS, TRANSACTION_SECONDS } from '../../protocol/limits.js';
import { refused } from '../../protocol/refusals.js';
import { randomText } from '../../protocol/secrets.js';
import type { SavedTransaction } from '../../protocol/transaction.js';
import type { Serializers } from '../serializers.js';
import type { Transaction } from '../types.js';
import { checkOwner, lastingPart, transactionIdOf, type Keeper, type TransactionOptions } from './keeper.js';

/** oauth2orize's layout plus `userId` and `expiresAt`. One that it left behind has neither, and still completes. */
interface Entry extends SavedTransaction {
  protocol: 'oauth2';
  expiresAt?: number;
}

const isExpired = ({ expiresAt = Infinity }: Entry): boolean => expiresAt <= Date.now();

function sessionOf(req: IncomingMessage): Record<string, unknown> {
  const { session } = extras(req);
  demand(
    isObject(session),
    'transactions need a session. Mount express-session first, or use createServer({ store: authority.transactions }).',
  );
  return session;
}

/** A session's transactions, by id. Only saving one writes to it, since a write gives any visitor a cookie. */
function entriesIn(session: unknown, { sessionKey = 'authorize' }: TransactionOptions): Record<string, Entry> {
  return ((isObject(session) && session[sessionKey]) || {}) as Record<string, Entry>;
}

/** Any page can send a user's browser here again and again, and the session is the host's to store. */
function dropOldest(entries: Record<string, Entry>): void {
  const byAge = Object.entries(entries).sort(([, a], [, b]) => (a.expiresAt ?? 0) - (b.expiresAt ?? 0));
  for (const [id] of byAge.slice(0, -LIMITS.transactions)) Reflect.deleteProperty(entries, id);
}

export function sessionKeeper({ serialize, deserialize }: Serializers): Keeper {
  const put: Keeper['update'] = async (req, options, id, transaction) => {
    const session = sessionOf(req);
    const entries = (session[options.sessionKey ?? 'authorize'] = entriesIn(session, options));
    for (const [old, entry] of Object.entries(entries)) if (isExpired(entry)) Reflect.deleteProperty(entries, old);
    entries[id] = {
      protocol: 'oauth2',
      client: await serialize.run(transaction.client),
      ...lastingPart(transaction),
      userId: userIdOf(transaction.user),
      expiresAt: entries[id]?.expiresAt ?? Date.now() + TRANSACTION_SECONDS * 1000,
    };
    dropOldest(entries);
    return id;
  };

  return {
    save: (req, options, transaction) => put(req, options, randomText(options.idLength ?? 32), transaction),
    update: put,

    async load(req, options) {
      const entries = entriesIn(sessionOf(req), options);
      const id = transactionIdOf(req, options);
      const entry = Object.hasOwn(entries, id) ? entries[id] : undefined;
      if (!entry || isExpired(entry)) throw refused('unknownTransaction');
      checkOwner(req, options, entry.userId);

      const client = await deserialize.run(entry.client);
      if (!client) {
        Reflect.deleteProperty(entries, id);
        throw refused('invalidatedClient');
      }
      const transaction: Partial<Entry> = { ...entry, client };
      delete transaction.userId;
      delete transaction.expiresAt;
      return { ...transaction, transactionID: id } as Transaction;
    },

    spend(req, options, id) {
      // The host may have destroyed the session by now.
      Reflect.deleteProperty(entriesIn(extras(req).session, options), id);
      return Promise.resolve();
    },
  };
}
