export const DEVICE_CODE = 'urn:ietf:params:oauth:grant-type:device_code';
export const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
/** Not among `GRANT_TYPES`: a host may answer it with an exchange of its own, as it may any other extension. */
export const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';

export const GRANT_TYPES = [
  'authorization_code',
  'refresh_token',
  'client_credentials',
  'implicit',
  'password',
  DEVICE_CODE,
  JWT_BEARER,
] as const;

export function isBuiltInGrant(grantType: string): boolean {
  return (GRANT_TYPES as readonly string[]).includes(grantType);
}

/** RFC 6749 §4.5 names an extension by a URI. Any other unknown name is probably a typing mistake. */
export function isGrantName(grantType: string): boolean {
  return isBuiltInGrant(grantType) || URL.canParse(grantType);
}

/** The grants that pass through the browser, by their response type (RFC 7591 §2.1). */
const REDIRECTING = [
  ['code', 'authorization_code'],
  ['token', 'implicit'],
] as const;

export function responseTypesFor(grantTypes: readonly string[]): string[] {
  return REDIRECTING.filter(([, grantType]) => grantTypes.includes(grantType)).map(([type]) => type);
}

/** A response type is a set of words, in any order (RFC 6749 §3.1.1). */
export function responseTypeWords(responseType: string | undefined): string[] {
  return (responseType ?? '').split(' ').filter(Boolean).sort();
}

export function grantTypesFor(responseType: string): string[] {
  const words = responseTypeWords(responseType);
  return REDIRECTING.filter(([type]) => words.includes(type)).map(([, grantType]) => grantType);
}
