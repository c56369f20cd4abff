import type { ServerResponse } from 'node:http';
import type { ErrorReporter } from '../../base/report.js';
import { failTo, untilNext, type Next } from '../../http/middleware.js';
import { tellRefused } from '../../http/served.js';
import { parseAuthorizationRequest } from '../../protocol/authorization-request.js';
import { printable } from '../../protocol/errors.js';
import { wellFormed } from '../../protocol/parameters.js';
import { disclose } from '../../protocol/public-error.js';
import { because, refused } from '../../protocol/refusals.js';
import type { ScopeSeparator } from '../../protocol/scope.js';
import { replierFor, type ReplyOptions } from '../reply.js';
import { requestPhase } from '../request-phase.js';
import { transactionInput } from '../transaction-input.js';
import type { GrantModule, Transaction, TransactionInput } from '../types.js';

export interface GrantOptions extends ReplyOptions {
  /** What divides scopes. Default: spaces. */
  scopeSeparator?: ScopeSeparator;
  /** Receives unexpected errors that `authorizationErrorHandler` answers. Default: `console.error`. */
  onError?: ErrorReporter;
}

interface Definition {
  name: string;
  usualMode: 'query' | 'fragment';
  /** The reply's parameters, or `undefined` to refuse. */
  issue(input: TransactionInput): Promise<Record<string, unknown> | undefined>;
}

/** What the code and implicit grants share: all but what they issue (RFC 6749 §4.1, §4.2). */
export function redirectingGrant(definition: Definition, options: GrantOptions): GrantModule {
  const { name, usualMode } = definition;

  async function respond(
    transaction: Transaction,
    res: ServerResponse,
    complete: (done: Next) => void,
    fail: Next,
  ): Promise<void> {
    const replier = replierFor(transaction, usualMode, options);
    if (!replier) throw refused('unofferedMode', { quote: printable(transaction.req.responseMode ?? '') });
    await replier.validate();
    if (!transaction.res?.allow) {
      // A unit test's mock of a response may lead to no request.
      const { req } = res as Partial<ServerResponse>;
      if (req) tellRefused(req, because('cancelled'));
      replier.send(res, { params: { error: 'access_denied' } }, fail);
      return;
    }

    const params = await definition.issue(transactionInput(transaction, res.req));
    if (!params) throw refused('denied');
    await untilNext(complete);
    replier.send(res, { params }, fail);
  }

  return {
    name,

    request: requestPhase((parameters) => parseAuthorizationRequest(wellFormed(parameters), options.scopeSeparator)),

    response(transaction, res, complete: (done: Next) => void, next: Next) {
      const fail = failTo(res, next);
      respond(transaction, res, complete, fail).catch(fail);
    },

    error(error, transaction, res, next) {
      const replier = replierFor(transaction, usualMode, options);
      if (replier?.isUsable()) replier.send(res, disclose(error, options.onError), failTo(res, next));
      else next(error);
    },
  };
}
