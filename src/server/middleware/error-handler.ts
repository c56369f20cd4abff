import { demand } from '../../base/misuse.js';
import type { ErrorReporter } from '../../base/report.js';
import { trace } from '../../base/trace.js';
import { failTo, type ErrorMiddleware } from '../../http/middleware.js';
import { sendError } from '../../http/reply.js';
import { responseTypeWords } from '../../protocol/grant-types.js';
import { disclose } from '../../protocol/public-error.js';
import { optionsIn } from '../arguments.js';
import { replierFor, type ReplyOptions } from '../reply.js';
import { responseModes } from '../response-modes.js';
import type { Transaction } from '../types.js';
import { holder } from './steps.js';

export interface ErrorHandlerOptions extends ReplyOptions {
  /** `direct` (the default) answers with JSON; `indirect` sends the user back to the client. */
  mode?: 'direct' | 'indirect';
  /** The response types whose errors go in the fragment. Default `['token']`. */
  fragment?: readonly string[];
  /** Receives unexpected errors, whose text the client never sees. Default: `console.error`. */
  onError?: ErrorReporter;
}

/** RFC 6749 §5.2. */
function direct({ onError }: ErrorHandlerOptions): ErrorMiddleware {
  return (error, _req, res, next) => {
    if (res.headersSent) {
      next(error);
      return;
    }
    const disclosed = disclose(error, onError);
    trace('error response: %s', disclosed.params.error);
    sendError(res, disclosed);
  };
}

/** RFC 6749 §4.1.2.1. An error with no validated redirect URI goes on to the host, to be shown as a page. */
function indirect(options: ErrorHandlerOptions): ErrorMiddleware {
  const { fragment = ['token'], onError } = options;
  const { query: byQuery, fragment: byFragment } = responseModes;
  const replyOptions = { ...options, modes: { query: byQuery, fragment: byFragment, ...options.modes } };

  return (error, req, res, next) => {
    const transaction = holder(req).oauth2;
    if (transaction?.redirectURI && !res.headersSent) {
      const inFragment = responseTypeWords((transaction as Partial<Transaction>).req?.type).some((word) =>
        fragment.includes(word),
      );
      const replier = replierFor(transaction, inFragment ? 'fragment' : 'query', replyOptions);
      if (replier?.isUsable()) {
        replier.send(res, disclose(error, onError), failTo(res, next));
        return;
      }
    }
    next(error);
  };
}

/** Error middleware that answers the client as OAuth prescribes. */
export function errorHandler(options: ErrorHandlerOptions = {}): ErrorMiddleware {
  options = optionsIn(options);
  const { mode = 'direct' } = options;
  demand(['direct', 'indirect'].includes(mode), 'the mode of errorHandler must be "direct" or "indirect".');
  return mode === 'direct' ? direct(options) : indirect(options);
}
