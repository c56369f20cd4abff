import type { IncomingMessage } from 'node:http';
import { userIdOf } from '../../base/user.js';
import { isText } from '../../base/values.js';
import { parsedBody } from '../../http/body.js';
import { queryOf } from '../../http/request.js';
import { missingParameter, refused } from '../../protocol/refusals.js';
import type { Transaction } from '../types.js';

export interface TransactionOptions {
  /** The property of `req` that holds the signed-in user. Default `user`. */
  userProperty?: string;
  /** Where in the session transactions are kept. Default `authorize`. */
  sessionKey?: string;
  /** The length of a session transaction's id. Default 32. */
  idLength?: number;
  /** The field that carries the transaction's id. Default `transaction_id`. */
  transactionField?: string;
}

/** How the middleware keeps transactions, whichever of the three kinds of store is behind it. */
export interface Keeper {
  /** Returns the new transaction's id. */
  save(req: IncomingMessage, options: TransactionOptions, transaction: Transaction): Promise<string>;
  /** Throws unless the request names a live transaction of its own user. */
  load(req: IncomingMessage, options: TransactionOptions): Promise<Transaction>;
  /** Returns the id, which a store may change. */
  update(req: IncomingMessage, options: TransactionOptions, id: string, transaction: Transaction): Promise<string>;
  /** Throws if the store can tell that someone else spent it first. */
  spend(req: IncomingMessage, options: TransactionOptions, id: string): Promise<void>;
}

export function userOf(req: IncomingMessage, { userProperty = 'user' }: TransactionOptions): unknown {
  return Reflect.get(req, userProperty);
}

export function transactionIdOf(
  req: IncomingMessage,
  { transactionField = 'transaction_id' }: TransactionOptions,
): string {
  const id = [queryOf(req)[transactionField], parsedBody(req)?.[transactionField]].find(isText);
  if (id === undefined) throw missingParameter(transactionField);
  return id;
}

/** A transaction belongs to the user who began it. One begun before login has no owner yet. */
export function checkOwner(req: IncomingMessage, options: TransactionOptions, ownerId: string | undefined): void {
  if (ownerId !== undefined && ownerId !== userIdOf(userOf(req, options))) throw refused('othersTransaction');
}

/** The part of a transaction that outlives the request, apart from its client. */
export function lastingPart({ redirectURI, webOrigin, req, info }: Omit<Transaction, 'client' | 'user'>) {
  return { redirectURI, webOrigin, req, info };
}
