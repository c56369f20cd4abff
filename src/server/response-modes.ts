import type { ServerResponse } from 'node:http';
import ejs from 'ejs';
import { sendPage } from '../http/page.js';
import { forbidCaching, redirect } from '../http/reply.js';
import { AuthorizationError } from '../protocol/errors.js';
import { appendToUri, originOf } from '../protocol/redirect-uri.js';
import type { ResponseModeName } from '../protocol/response-mode.js';
import { randomText } from '../protocol/secrets.js';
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
  if (!origin) throw new AuthorizationError('This response mode needs a web redirect URI', 'invalid_request');
  return origin;
}

/** A page that is on screen for a moment, or that a host is expected to replace. */
export function sendPlainPage(res: ServerResponse, status: number, body: string, script?: string): void {
  const nonce = randomText(22);
  const html = `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark"><title>Back to the app</title>
<style nonce="${nonce}">body { font: 1rem/1.5 system-ui, sans-serif; margin: 20vh 1rem; text-align: center }</style>
</head><body><main><h1>Back to the app</h1>${body}</main>
${script ? `<script nonce="${nonce}">${script}</script>` : ''}</body></html>`;
  sendPage(res, status, html, ["default-src 'none'", `style-src 'nonce-${nonce}'`, `script-src 'nonce-${nonce}'`]);
}

const formPost = ejs.compile(`<form method="post" action="<%= action %>">
<% for (const [name, value] of Object.entries(params)) { %><input type="hidden" name="<%= name %>" value="<%= value %>">
<% } %><button>Continue</button></form>`);

const webMessage = ejs.compile(`<p id="reply" data-origin="<%= origin %>" data-message="<%= message %>">
You can close this window.</p><noscript><p>The app needs JavaScript to receive your answer.</p></noscript>`);

const POST_TO_OPENER = `const { origin, message } = document.getElementById('reply').dataset;
if (window.opener) { window.opener.postMessage(JSON.parse(message), origin); window.close(); }`;

function mode(send: ResponseMode, validate: (transaction: Transaction) => unknown = redirectUriOf): ResponseMode {
  return Object.assign(send, { validate });
}

function byRedirect(part: 'query' | 'fragment'): ResponseMode {
  return mode((transaction, res, params) => {
    const location = appendToUri(redirectUriOf(transaction), part, params);
    // Express applications written for oauth2orize, which has no issuer, may wrap `res.redirect` to see its replies.
    if (!transaction.req.issuer && 'app' in res && 'redirect' in res) {
      forbidCaching(res);
      (res.redirect as (url: string) => void)(location);
    } else redirect(res, location);
  });
}

/** Every built-in response mode, for the `modes` option of a grant and of `errorHandler`. */
export const responseModes: Readonly<Record<ResponseModeName, ResponseMode>> = Object.freeze({
  query: byRedirect('query'),

  fragment: byRedirect('fragment'),

  form_post: mode((transaction, res, params) => {
    sendPlainPage(res, 200, formPost({ action: redirectUriOf(transaction), params }), 'document.forms[0].submit();');
  }),

  web_message: mode((transaction, res, params) => {
    const message = JSON.stringify({ type: 'authorization_response', response: params });
    // A host-wide policy such as Helmet's would cut the pop-up off from its opener.
    res.setHeader('Cross-Origin-Opener-Policy', 'unsafe-none');
    sendPlainPage(res, 200, webMessage({ origin: openerOrigin(transaction), message }), POST_TO_OPENER);
  }, openerOrigin),
});
