import { stringify, type ParsedUrlQueryInput } from 'node:querystring';
import { LIMITS } from './limits.js';
import type { RefusalName } from './reasons.js';

/** RFC 6761 §6.3 reserves every name under `localhost` too. */
const LOOPBACK = String.raw`(?:127\.0\.0\.1|\[::1\]|(?:[\w-]+\.)*localhost)`;
const LOOPBACK_HOST = new RegExp(`^${LOOPBACK}$`);
const LOOPBACK_AUTHORITY = new RegExp(String.raw`^(https?://${LOOPBACK})(?::\d{1,5})?(?=[/?]|$)`);

/** Schemes that run script, show local content, or travel in the clear. */
const UNSAFE_SCHEME = /^(javascript|vbscript|data|blob|file|filesystem|about|view-source|jar|ftp|wss?):$/;

/** The characters of RFC 3986. Parsers disagree about where a URI with any other leads. */
const URI_CHARACTERS = /^(?:[\w.~:/?#[\]@!$&'()*+,;=-]|%[\da-f]{2})+$/i;

export function isLoopback(url: URL): boolean {
  return LOOPBACK_HOST.test(url.hostname);
}

/** Whether a URI leads to a program on the user's own device, by loopback or a private-use scheme. */
export function isOnDevice(uri: string): boolean {
  const url = new URL(uri);
  return !/^https?:$/.test(url.protocol) || isLoopback(url);
}

/** Why a URI may not be registered (RFC 6749 §3.1.2, RFC 8252 §7, RFC 9700 §2.6), if it may not. */
export function redirectUriProblem(uri: string): RefusalName | undefined {
  if (uri.length > LIMITS.uriLength) return 'uriTooLong';
  if (!URL.canParse(uri)) return 'uriRelative';
  if (!URI_CHARACTERS.test(uri)) return 'uriNotEncoded';
  if (uri.includes('#')) return 'uriFragment';

  const url = new URL(uri);
  if (UNSAFE_SCHEME.test(url.protocol)) return 'uriScheme';
  if (url.username || url.password) return 'uriCredentials';
  // A browser reads `https:path` as relative to our own page.
  if (/^https?:$/.test(url.protocol) && !/^https?:\/\/[^/]/i.test(uri)) return 'uriRelative';
  if (url.protocol === 'http:' && !isLoopback(url)) return 'uriInsecure';
  return undefined;
}

/**
 * The URI to reply to, or `undefined` if the request's is not registered. URIs match as exact strings
 * (RFC 9700 §4.1.3), but for the port on loopback (RFC 8252 §7.3). A request may leave out the only one registered.
 */
export function matchRedirectUri(registered: readonly string[], requested: string | undefined): string | undefined {
  // One URI in place of a list would be searched for substrings.
  const uris = [registered].flat();
  if (!requested) return uris.length === 1 ? uris[0] : undefined;
  if (uris.includes(requested)) return requested;
  if (!LOOPBACK_AUTHORITY.test(requested) || !URL.canParse(requested)) return undefined;

  const withoutPort = (uri: string): string => uri.replace(LOOPBACK_AUTHORITY, '$1');
  return uris.some((uri) => withoutPort(uri) === withoutPort(requested)) ? requested : undefined;
}

/** Adds parameters to a URI, and leaves what it had as it was written (RFC 6749 §3.1.2). */
export function appendToUri(uri: string, part: 'query' | 'fragment', params: object): string {
  const added = stringify(params as ParsedUrlQueryInput);
  const hash = uri.includes('#') ? uri.indexOf('#') : uri.length;
  const base = uri.slice(0, hash);
  if (part === 'fragment') return `${base}#${added}`;
  const joiner = !base.includes('?') ? '?' : /[?&]$/.test(base) ? '' : '&';
  return base + joiner + added + uri.slice(hash);
}

/** The origin of a web page or a browser extension. `URL.origin` knows only the former. */
export function originOf(uri: string): string | undefined {
  if (!URL.canParse(uri)) return undefined;
  const { protocol, host } = new URL(uri);
  return host && /^(https?|[a-z-]+-extension):$/.test(protocol) ? `${protocol}//${host}` : undefined;
}

/**
 * Where a URI leads, as far as a user can tell one place from another: a host, or a private-use scheme. `URL` gives
 * the host in Punycode, so a look-alike name shows as what it is.
 */
export function destinationOf(uri: string): string {
  if (!URL.canParse(uri)) return uri;
  const url = new URL(uri);
  if (!/^https?:$/.test(url.protocol)) return url.protocol;
  return isLoopback(url) ? url.hostname : url.host;
}
