/** The rules of draft-ietf-oauth-client-id-metadata-document-03 that need no server. */
import { isObject } from '../base/values.js';
import { redirectUriProblem } from './redirect-uri.js';

/** §3, on the text as it is written, since `URL` would tidy the faults away. */
export function isDocumentAddress(clientId: string): boolean {
  const [, path] = /^https:\/\/[^/?@]+(\/[^?]+)/.exec(clientId) ?? [];
  return path !== undefined && !/\/(\.|%2e){1,2}(\/|$)/i.test(path) && redirectUriProblem(clientId) === undefined;
}

/** §5: with neither member it is `none`, and never the default of a registration. */
function offeredMethods(document: Record<string, unknown>): unknown[] {
  const { token_endpoint_auth_method: one, token_endpoint_auth_methods_supported: several } = document;
  return [several ?? one ?? 'none'].flat();
}

/** §5: a client that offers its key must use it. */
export function authMethodOf(document: Record<string, unknown>): string | undefined {
  return ['private_key_jwt', 'none'].find((method) => offeredMethods(document).includes(method));
}

/** What is wrong with a document that would not be with a registration (§4.1, §5), if anything is. */
export function documentProblem(document: Record<string, unknown>): string | undefined {
  const { token_endpoint_auth_method: method, jwks, jwks_uri: keysUri } = document;
  const methods = offeredMethods(document);
  if ('client_secret' in document || 'client_secret_expires_at' in document) return 'It must not have a client_secret';
  if (methods.some((one) => typeof one !== 'string' || one.startsWith('client_secret'))) {
    return 'It must not offer a token_endpoint_auth_method that shares a secret';
  }
  if (method && !methods.includes(method)) {
    return 'Its token_endpoint_auth_method is not among its token_endpoint_auth_methods_supported';
  }
  if (!authMethodOf(document)) return 'It must offer the token_endpoint_auth_method none or private_key_jwt';
  if (isObject(jwks) && keysUri) return 'It must not have both jwks and jwks_uri';
  return undefined;
}
