/** The steps that `authorize`, `resume` and `decision` have in common. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { demand } from '../../base/misuse.js';
import { userIdOf } from '../../base/user.js';
import { isObject } from '../../base/values.js';
import { readBody } from '../../http/body.js';
import { passThrough, type Middleware } from '../../http/middleware.js';
import { attend } from '../../http/served.js';
import { printable } from '../../protocol/errors.js';
import { refused } from '../../protocol/refusals.js';
import { adapt } from '../callbacks.js';
import type { Registry } from '../registry.js';
import { transactionInput } from '../transaction-input.js';
import { userOf, type Keeper, type TransactionOptions } from '../transactions/keeper.js';
import type { Complete, Decision, Immediacy, Immediate, Transaction } from '../types.js';

/** The inside of a server. */
export interface Core {
  registry: Registry;
  keeper: Keeper;
  /** The `store` option, which is behind the keeper. */
  store?: object;
}

export interface LoadOptions extends TransactionOptions {
  /** `false` if earlier middleware sets `req.oauth2`, or the middleware that does. Default: from the store. */
  loadTransaction?: boolean | Middleware;
}

/** `req`, as the holder of a transaction. */
export function holder(req: IncomingMessage): { oauth2?: Transaction } {
  return req as { oauth2?: Transaction };
}

export function addLocals(transaction: Transaction, locals: unknown): void {
  if (isObject(locals)) transaction.locals = Object.assign(transaction.locals ?? {}, locals);
}

export function adaptImmediate(callback: unknown): Immediate<unknown, unknown> {
  return adapt<'immediate', Immediacy>('immediate', callback);
}

export function adaptComplete(callback: unknown): Complete<unknown, unknown> {
  return callback ? adapt('complete', callback) : () => undefined;
}

/** Sets `req.oauth2` to the transaction that the request names, with the request's user. */
export async function loadTransaction(
  { keeper, store }: Core,
  options: LoadOptions,
  req: IncomingMessage,
  res: ServerResponse,
): Promise<Transaction> {
  const request = attend(req, store, 'decision');
  await readBody(req);
  const { loadTransaction: load = true } = options;
  if (typeof load === 'function') await passThrough(load, req, res);
  else if (load) holder(req).oauth2 ??= await keeper.load(req, options);

  const transaction = holder(req).oauth2;
  demand(transaction, 'req.oauth2 is not set. With the loadTransaction option, your own middleware must set it.');
  transaction.user = userOf(req, options);
  request.about = { clientId: (transaction as Partial<Transaction>).req?.clientID, userId: userIdOf(transaction.user) };
  return transaction;
}

/** Spends a stored transaction. Whoever loses the race for it has nothing to tell the client. */
export async function spendTransaction(
  { keeper }: Core,
  options: TransactionOptions,
  req: IncomingMessage,
  { transactionID }: Transaction,
): Promise<void> {
  if (transactionID === undefined) return;
  try {
    await keeper.spend(req, options, transactionID);
  } catch (error) {
    delete holder(req).oauth2;
    throw error;
  }
}

/** Asks `immediate` whether the user need not be asked, and notes its answer in the transaction. */
export async function approvesAtOnce(
  immediate: Immediate<unknown, unknown>,
  transaction: Transaction,
  req: IncomingMessage,
): Promise<boolean> {
  const answer = await immediate(transactionInput(transaction, req));
  const { allow, info, locals } = isObject(answer) ? answer : { allow: answer, info: undefined, locals: undefined };
  addLocals(transaction, locals);
  // An answer that says so already may be frozen.
  if (allow === true)
    transaction.res =
      (info as Decision | undefined)?.allow === true ? (info as Decision) : Object.assign(info ?? {}, { allow });
  else transaction.info = info;
  return allow === true;
}

/** Has the transaction's grant answer the client. */
export async function respond(
  { registry }: Core,
  complete: Complete<unknown, unknown>,
  transaction: Transaction,
  req: IncomingMessage,
  res: ServerResponse,
): Promise<never> {
  // A grant is given only the response, and a unit test's mock of one leads to no request.
  if (!(res as Partial<ServerResponse>).req) Reflect.set(res, 'req', req);
  await registry.respond(transaction, res, () => Promise.resolve(transactionInput(transaction, req)).then(complete));
  throw refused('unknownType', { quote: printable(transaction.req.type) });
}
