import type { IncomingMessage } from 'node:http';
import { isObject } from '../base/values.js';
import { basePath } from '../protocol/issuer.js';
import { parseForm } from './form.js';
import { extras, headersOf } from './middleware.js';

/** The path as it arrived, before any router took its mount point off. */
export function pathOf(req: IncomingMessage): string {
  const url = extras(req).originalUrl ?? req.url ?? '/';
  const query = url.indexOf('?');
  return query === -1 ? url : url.slice(0, query);
}

/** The host that the caller names, in HTTP/1 or HTTP/2. Anyone can write it, so no address is ever built from it. */
export function hostOf({ headers }: IncomingMessage): string | undefined {
  return headers.host ?? headers[':authority']?.toString();
}

/** The query as it arrived, with its question mark; empty if there is none. */
export function searchOf({ url = '' }: IncomingMessage): string {
  return url.includes('?') ? url.slice(url.indexOf('?')) : '';
}

/** The host's `req.query` if it has one, since its middleware may have changed it. */
export function queryOf(req: IncomingMessage): Record<string, unknown> {
  const { query } = extras(req);
  return isObject(query) ? query : parseForm(searchOf(req).slice(1));
}

/** For every later reader. Express 5 has a getter there, which assignment does not get past. */
export function replaceQuery(req: object, query: object): void {
  Object.defineProperty(req, 'query', { value: query, configurable: true, enumerable: true, writable: true });
}

/**
 * The addresses under which a client may know this request: built on `base`, never on the `Host` header, with and
 * without a path prefix that a proxy may have taken off.
 */
export function publicUrlsOf(req: IncomingMessage, base: string): string[] {
  const { origin } = new URL(base);
  return [origin + pathOf(req), origin + basePath(base) + pathOf(req)];
}

/** Whether a browser sent this request from a page that is not ours. Browsers set both headers; pages cannot. */
export function isCrossSite(req: IncomingMessage, ownOrigins: readonly string[]): boolean {
  const { origin, 'sec-fetch-site': site } = req.headers;
  if (origin !== undefined && ownOrigins.includes(origin)) return false;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  return origin !== undefined;
}

/** A browser leaves its session cookie out of another site's post, and sends it with a GET that follows. */
export function mayLackCookie(req: IncomingMessage, issuer: string): boolean {
  return req.method === 'POST' && isCrossSite(req, [new URL(issuer).origin]);
}

/** Whether a browser is going to a page, as opposed to a frame, a script or a program making a request. */
export function isNavigation(req: Partial<IncomingMessage>): boolean {
  const { 'sec-fetch-mode': mode, 'sec-fetch-dest': destination } = headersOf(req);
  return destination === undefined ? mode === 'navigate' : destination === 'document';
}
