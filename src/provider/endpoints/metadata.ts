import { AUTH_METHODS } from '../../authority/clients/types.js';
import { unlessEmpty } from '../../endpoints/documents.js';
import { responseTypesFor } from '../../protocol/grant-types.js';
import { underIssuer } from '../../protocol/issuer.js';
import { SIGNING_ALGORITHMS } from '../../protocol/jwt.js';
import { RESPONSE_MODES } from '../../protocol/response-mode.js';
import type { Site } from '../site.js';

/** RFC 8414 §2: exactly what is turned on. */
export function serverMetadata({ settings, authority }: Site): object {
  const { issuer, paths, grants } = settings;
  const url = (path: string | undefined): string | undefined => path && underIssuer(issuer, path);
  const authenticated = (name: string, path: string | undefined, methods: readonly string[]) =>
    path && {
      [`${name}_endpoint`]: url(path),
      [`${name}_endpoint_auth_methods_supported`]: methods,
      [`${name}_endpoint_auth_signing_alg_values_supported`]: SIGNING_ALGORITHMS,
    };

  return {
    issuer,
    scopes_supported: unlessEmpty(Object.keys(authority.scopes)),
    grant_types_supported: grants,
    response_types_supported: paths.authorize ? responseTypesFor(grants) : [],
    ...(paths.authorize && {
      authorization_endpoint: url(paths.authorize),
      response_modes_supported: RESPONSE_MODES,
      authorization_response_iss_parameter_supported: true,
      code_challenge_methods_supported: grants.includes('authorization_code') ? ['S256'] : undefined,
    }),
    ...authenticated('token', paths.token, AUTH_METHODS),
    ...authenticated('revocation', paths.revoke, AUTH_METHODS),
    ...authenticated(
      'introspection',
      paths.introspect,
      AUTH_METHODS.filter((method) => method !== 'none'),
    ),
    pushed_authorization_request_endpoint: url(paths.par),
    registration_endpoint: url(paths.register),
    device_authorization_endpoint: url(paths.deviceAuthorization),
    jwks_uri: url(paths.jwks),
    dpop_signing_alg_values_supported: authority.verifyProof && SIGNING_ALGORITHMS,
    protected_resources: unlessEmpty(settings.resources),
  };
}
