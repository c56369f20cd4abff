/** The `trustedIssuers` option. */
import type { JsonWebKey } from 'node:crypto';
import { checkOptions, demand } from '../../base/misuse.js';
import { isText } from '../../base/values.js';
import { encodeClaims } from '../../protocol/claims.js';
import { JWT_BEARER } from '../../protocol/grant-types.js';
import { isSecureUrl } from '../../protocol/issuer.js';
import { usableKeys } from '../../protocol/public-keys.js';
import type { AuthorityConfig, TrustedIssuerOptions } from '../options.js';

export interface TrustedIssuer extends Pick<TrustedIssuerOptions, 'findUser' | 'allowPlainJwt'> {
  id: string;
  keys: JsonWebKey[];
  keysUri?: string;
  standing: 'host';
  claims?: string;
}

function readIssuer(given: TrustedIssuerOptions, index: number): TrustedIssuer {
  const owner = `trustedIssuers[${index}]`;
  const options = checkOptions(owner, given, {
    issuer: ['string'],
    jwks: ['object'],
    jwks_uri: ['string'],
    findUser: ['function'],
    claims: ['object'],
    allowPlainJwt: ['boolean'],
  });
  const { issuer: id, jwks, jwks_uri: keysUri, findUser, allowPlainJwt } = options;
  demand(isText(id) && 'findUser' in options, `${owner} needs "issuer" and "findUser".`);
  const keys = usableKeys(jwks);
  demand(
    jwks ? keys.length > 0 && !keysUri : isSecureUrl(keysUri),
    `${owner} needs either "jwks", with public signing keys, or the https address of those in "jwks_uri".`,
  );
  return { id, keys, keysUri, standing: 'host', findUser, allowPlainJwt, claims: encodeClaims(options.claims) };
}

export function readTrustedIssuers({
  issuer,
  grants,
  trustedIssuers = [],
}: AuthorityConfig): Map<string, TrustedIssuer> {
  const issuers = new Map(trustedIssuers.map(readIssuer).map((trusted) => [trusted.id, trusted]));
  demand(
    issuers.size === trustedIssuers.length && !issuers.has(issuer),
    '"trustedIssuers" must name each issuer once, and not this one.',
  );
  demand(
    issuers.size === 0 || (grants?.includes(JWT_BEARER) ?? true),
    `"trustedIssuers" needs "${JWT_BEARER}" in "grants".`,
  );
  return issuers;
}
