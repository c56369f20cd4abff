import type { ServerResponse } from 'node:http';
import ejs from 'ejs';
import { attempt } from '../base/awaitable.js';
import { trace } from '../base/trace.js';
import { keepOpener } from '../http/host-headers.js';
import { sendPlainPage } from '../http/page.js';
import { appendToUri, destinationOf } from '../protocol/redirect-uri.js';
import type { PageWords } from '../protocol/refusals.js';
import { redirectUriOf, responseModes, type ResponseMode } from './response-modes.js';
import type { AnyCallback, Transaction } from './types.js';

/** An error for a client that nobody vouches for, and the link that delivers it. */
export interface ErrorLink {
  link: string;
  error: string;
  description?: string;
}

export interface ReplyOptions {
  /** More response modes, by name. `responseModes` holds the built-in ones. */
  modes?: Partial<Record<string, ResponseMode>>;
  /** Replaces the page that offers a link in place of redirecting an error to an unverified client. */
  linkPage?(transaction: Transaction, res: ServerResponse, errorLink: ErrorLink): void;
}

interface Reply {
  params: Record<string, unknown>;
  page?: PageWords;
}

export interface Replier {
  /** Throws if the reply could not be delivered. */
  validate(): unknown;
  /** The same question, for an error handler, which has an error already. */
  isUsable(): boolean;
  /** `fail` gets whatever a response mode or a link page of the host's fails with. */
  send(res: ServerResponse, reply: Reply, fail: (error: unknown) => void): void;
}

const linkBody = ejs.compile(`<p><%- say('errorDetail', { detail: description ?? error }) %></p>
<p><%- say('notSentBack') %></p><p><a href="<%= link %>" rel="noreferrer"><%- say('goBackTo', { destination }) %></a></p>`);

function sendLinkPage(_transaction: Transaction, res: ServerResponse, errorLink: ErrorLink): void {
  sendPlainPage(res, 400, (say) => linkBody({ ...errorLink, say, destination: destinationOf(errorLink.link) }));
}

/** How to answer a transaction, or `undefined` if it asks for a response mode that is not offered. */
export function replierFor(
  transaction: Transaction,
  usual: 'query' | 'fragment',
  options: ReplyOptions,
): Replier | undefined {
  // An error handler may meet a transaction that the host made, with nothing but an address.
  const { responseMode, state, issuer, unverified } = (transaction as Partial<Transaction>).req ?? {};
  const name = responseMode || usual;
  const modes: ReplyOptions['modes'] = { [usual]: responseModes[usual], ...options.modes };
  const mode = Object.hasOwn(modes, name) ? modes[name] : undefined;
  if (!mode) return undefined;

  const validate = (): unknown => (mode as { validate?: AnyCallback }).validate?.(transaction);

  function deliver(res: ServerResponse, { params: given, page }: Reply): unknown {
    const params = { ...given, ...(state && { state }), ...(issuer && { iss: issuer }) };
    const { error } = given as Partial<Record<string, string>>;
    if (issuer) keepOpener(res);
    trace('authorization response by %s: %s', name, error ?? 'granted');

    // RFC 9700 §4.11.2: anyone can register a client, and its errors would make us an open redirector.
    if (error && unverified && name !== 'web_message') {
      const link = appendToUri(redirectUriOf(transaction), name === 'fragment' ? name : usual, params);
      const { linkPage = sendLinkPage } = options as { linkPage?: AnyCallback };
      return linkPage(transaction, res, { link, error, description: page?.text }, page);
    }
    return (mode as AnyCallback)(transaction, res, params);
  }

  return {
    validate,

    isUsable() {
      let isUsable = true;
      attempt(validate, () => (isUsable = false));
      return isUsable;
    },

    send(res, reply, fail) {
      attempt(() => deliver(res, reply), fail);
    },
  };
}
