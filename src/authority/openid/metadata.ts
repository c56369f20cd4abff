import type { Settings } from '../settings/settings.js';

/** OpenID Connect Discovery §3. */
export function openIdMetadata({ issuer, scopes, openid }: Settings): Record<string, unknown> {
  const offered = Object.keys(scopes.descriptions);
  return {
    issuer,
    scopes_supported: offered.filter((name) => scopes.isScope(name)),
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: [...(openid?.algorithms ?? [])],
    claims_supported: [...new Set(['iss', 'sub', 'sid', 'auth_time', 'acr', 'amr', ...scopes.claimsOf(offered)])],
    prompt_values_supported: ['none', 'login', 'consent', 'select_account'],
    // Left out, this one would mean true.
    request_uri_parameter_supported: false,
  };
}
