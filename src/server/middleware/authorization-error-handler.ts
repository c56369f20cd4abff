import type { IncomingMessage, ServerResponse } from 'node:http';
import { handOn, type ErrorMiddleware } from '../../http/middleware.js';
import type { TransactionOptions } from '../transactions/keeper.js';
import { holder, type Core } from './steps.js';

/** Ends the request's transaction, and lets its grant's error phase tell the client. */
export function authorizationErrorHandler(
  { keeper, registry }: Core,
  options: TransactionOptions = {},
): ErrorMiddleware {
  // The error at hand matters more than a transaction that cannot be loaded, or that is spent already.
  const ignore = (): undefined => undefined;

  async function handle(error: unknown, req: IncomingMessage, res: ServerResponse): Promise<unknown> {
    const transaction = (holder(req).oauth2 ??= await keeper.load(req, options).catch(ignore));
    if (!transaction) return error;
    // Only `decision` and `resume` give a stored transaction an answer, and they spend it.
    if (transaction.transactionID && !transaction.res) {
      await keeper.spend(req, options, transaction.transactionID).catch(ignore);
    }
    return registry.respondToError(error, transaction, res);
  }

  return (error, req, res, next) => {
    const passOn = (left: unknown): void => {
      handOn(res, next.bind(undefined, left));
    };
    handle(error, req, res).then(passOn, passOn);
  };
}
