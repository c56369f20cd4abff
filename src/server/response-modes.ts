import { ServerResponse } from 'node:http';
import ejs from 'ejs';
import { keepOpener } from '../http/host-headers.js';
import { sendPlainPage } from '../http/page.js';
import { redirect } from '../http/redirect.js';
import { forbidCaching } from '../http/reply.js';
import { AuthorizationError } from '../protocol/errors.js';
import { appendToUri, originOf } from '../protocol/redirect-uri.js';
import { refused } from '../protocol/refusals.js';
import type { ResponseModeName } from '../protocol/response-mode.js';
import type { Transaction } from './types.js';

/** Delivers an authorization response to the client. */
export interface ResponseMode {
  (transaction: Transaction, res: ServerResponse, params: Record<string, unknown>): void;
  /** Throws if this transaction cannot be answered this way. Runs before anything is issued. */
  validate?(transaction: Transaction): void;
}

export function redirectUriOf({ redirectURI }: Transaction): string {
  if (!redirectURI) throw new AuthorizationError('Unable to issue redirect for OAuth 2.0 transaction', 'server_error');
  return redirectURI;
}

function openerOrigin(transaction: Transaction): string {
  const origin = originOf(redirectUriOf(transaction));
  if (!origin) throw refused('unfitMode');
  return origin;
}

const formPost = ejs.compile(`<form method="post" action="<%= action %>">
<% for (const [name, value] of Object.entries(params)) { %><input type="hidden" name="<%= name %>" value="<%= value %>">
<% } %><button><%- say('continue') %></button></form>`);

const webMessage = ejs.compile(`<p id="reply" data-origin="<%= origin %>" data-message="<%= message %>">
<%- say('closeWindow') %></p><noscript><p><%- say('needsJavaScript') %></p></noscript>`);

const POST_TO_OPENER = `const { origin, message } = document.getElementById('reply').dataset;
if (window.opener) { window.opener.postMessage(JSON.parse(message), origin); window.close(); }`;

function mode(send: ResponseMode, validate: (transaction: Transaction) => unknown = redirectUriOf): ResponseMode {
  return Object.assign(send, { validate });
}

/**
 * An application written for oauth2orize, which has no issuer, may wrap Express's `res.redirect` to see its replies, or
 * test with a mock that has nothing else. Other frameworks' methods of that name take other arguments.
 */
function hasOwnRedirect(res: object): res is { redirect(url: string): void } {
  return 'redirect' in res && ('app' in res || !(res instanceof ServerResponse));
}

function byRedirect(part: 'query' | 'fragment'): ResponseMode {
  return mode((transaction, res, params) => {
    const location = appendToUri(redirectUriOf(transaction), part, params);
    if (!(transaction as Partial<Transaction>).req?.issuer && hasOwnRedirect(res)) {
      if ('setHeader' in res) forbidCaching(res);
      res.redirect(location);
    } else redirect(res, location);
  });
}

/** Every built-in response mode, for the `modes` option of a grant and of `errorHandler`. */
export const responseModes: Readonly<Record<ResponseModeName, ResponseMode>> = Object.freeze({
  query: byRedirect('query'),

  fragment: byRedirect('fragment'),

  form_post: mode((transaction, res, params) => {
    sendPlainPage(res, 200, (say) => formPost({ action: redirectUriOf(transaction), params, say }), {
      script: 'document.forms[0].submit();',
    });
  }),

  web_message: mode((transaction, res, params) => {
    const message = JSON.stringify({ type: 'authorization_response', response: params });
    keepOpener(res);
    sendPlainPage(res, 200, (say) => webMessage({ origin: openerOrigin(transaction), message, say }), {
      script: POST_TO_OPENER,
    });
  }, openerOrigin),
});
