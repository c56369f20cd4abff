import { demand } from '../base/misuse.js';
import { isLoopback, redirectUriProblem } from './redirect-uri.js';

/** Whether secrets may be sent to this address. */
export function isSecureUrl(address: unknown): address is string {
  if (typeof address !== 'string' || !URL.canParse(address)) return false;
  const url = new URL(address);
  return url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url));
}

/** Whether a client may name this address for us to call. */
export function isCallableUrl(address: unknown): address is string {
  return isSecureUrl(address) && redirectUriProblem(address) === undefined;
}

/** RFC 8414 §2. */
export function checkIssuer(issuer: unknown): asserts issuer is string {
  demand(
    isSecureUrl(issuer),
    '"issuer" must be the public https address of the authorization server, such as "https://auth.example.com". ' +
      'Plain http is allowed only on localhost, names under it, 127.0.0.1 and [::1].',
  );
  const { username, password } = new URL(issuer);
  demand(!/[?#\s]/.test(issuer) && !username && !password, '"issuer" must have no query, fragment, user or spaces.');
}

/** An address's path without its last slash: empty for the root. */
export function basePath(address: string): string {
  return new URL(address).pathname.replace(/\/$/, '');
}

/** The address of a path under the issuer. */
export function underIssuer(issuer: string, path: string): string {
  return issuer.replace(/\/$/, '') + path;
}

/** RFC 8414 §3.1: the well-known part goes between the host and the path. */
export function serverMetadataUrl(issuer: string): string {
  return `${new URL(issuer).origin}/.well-known/oauth-authorization-server${basePath(issuer)}`;
}
