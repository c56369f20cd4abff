import type { ServerResponse } from 'node:http';
import { randomText } from '../protocol/secrets.js';
import type { Phrase } from '../words/english.js';
import type { Values } from '../words/wording.js';
import { dropUnwantedHeaders } from './host-headers.js';
import { languageOf, sayHtml } from './language.js';
import { forbidCaching } from './reply.js';

/** Sends HTML that is never cached or framed (RFC 9700 §4.16), under these further CSP directives. */
export function sendPage(res: ServerResponse, status: number, html: string, directives: readonly string[]): void {
  res.statusCode = status;
  res.setHeader('Content-Type', 'text/html; charset=utf-8');
  res.setHeader('Content-Security-Policy', [...directives, "base-uri 'none'", "frame-ancestors 'none'"].join('; '));
  res.setHeader('X-Frame-Options', 'DENY');
  res.setHeader('X-Content-Type-Options', 'nosniff');
  // Not `no-referrer`: that would blank the Origin header of our own forms.
  res.setHeader('Referrer-Policy', 'same-origin');
  dropUnwantedHeaders(res);
  forbidCaching(res);
  res.end(html);
}

/** A page that is on screen for a moment, or that a host is expected to replace. */
export function sendPlainPage(
  res: ServerResponse,
  status: number,
  body: (say: (phrase: Phrase, values?: Values) => string) => string,
  { script, head = '' }: { script?: string; head?: string } = {},
): void {
  const nonce = randomText(22);
  const language = languageOf(res.req);
  const title = sayHtml(language, 'backToApp');
  const html = `<!doctype html>
<html lang="${language.lang}" dir="${language.dir}"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">${head}<title>${title}</title>
<style nonce="${nonce}">body { font: 1rem/1.5 system-ui, sans-serif; margin: 20vh 1rem; text-align: center }</style>
</head><body><main><h1>${title}</h1>${body(sayHtml.bind(undefined, language))}</main>
${script ? `<script nonce="${nonce}">${script}</script>` : ''}</body></html>`;
  sendPage(res, status, html, ["default-src 'none'", `style-src 'nonce-${nonce}'`, `script-src 'nonce-${nonce}'`]);
}
