import type { IncomingMessage } from 'node:http';
import { trace } from '../../base/trace.js';
import { checkReadable, parsedBody } from '../../http/body.js';
import { middleware, type Middleware } from '../../http/middleware.js';
import { splitOptions } from '../arguments.js';
import { adapt, asDecision, WithLocals } from '../callbacks.js';
import { settle } from '../settle.js';
import { transactionInput } from '../transaction-input.js';
import type { Decision, Transaction } from '../types.js';
import {
  adaptComplete,
  addLocals,
  loadTransaction,
  respond,
  spendTransaction,
  type Core,
  type LoadOptions,
} from './steps.js';

export interface DecisionOptions extends LoadOptions {
  /** The form field whose presence refuses the request. Default `cancel`. */
  cancelField?: string;
}

/**
 * A button with a name and no value sends an empty string, and means no. Forms written for oauth2orize, which has no
 * issuer, may send an empty hidden field and mean yes.
 */
export function formAllows(req: IncomingMessage, transaction: Transaction, cancelField = 'cancel'): boolean {
  checkReadable(req);
  const cancel = parsedBody(req)?.[cancelField];
  return transaction.req.issuer ? (cancel ?? false) === false : !cancel;
}

/** Takes the consent form's answer, spends the transaction, and has its grant answer the client. */
export function decision(core: Core, args: unknown[]): Middleware {
  const [options, parseCallback, completeCallback] = splitOptions<DecisionOptions>(args);
  const { cancelField } = options;
  const parse = parseCallback
    ? adapt<'parse', Decision | WithLocals | true>('parse', parseCallback)
    : () => true as const;
  const complete = adaptComplete(completeCallback);

  return middleware(async (req, res) => {
    const transaction = await loadTransaction(core, options, req, res);

    const parsed = await parse(transactionInput(transaction, req));
    if (parsed instanceof WithLocals) addLocals(transaction, parsed.locals);
    const given = (parsed instanceof WithLocals ? parsed.decision : parsed) || { allow: false };
    const answer = settle(asDecision(given), parsed instanceof WithLocals, () =>
      formAllows(req, transaction, cancelField),
    );
    transaction.res = answer;
    trace('the user %s the request', answer.allow ? 'allowed' : 'refused');

    await spendTransaction(core, options, req, transaction);
    return respond(core, complete, transaction, req, res);
  });
}
