import { DEVICE_CODE, responseTypesFor } from '../protocol/grant-types.js';
import { checkOptions, demand, type OptionTypes } from '../protocol/misuse.js';
import type { Paths, ProviderOptions } from './options.js';

export const WELL_KNOWN = '/.well-known/oauth-authorization-server';

/** The path of everything that is turned on. */
export type OpenPaths = { [Name in keyof Paths]?: string };

export function checkPath(name: string, path: unknown): void {
  demand(
    typeof path === 'string' && /^(\/[\w.~-]+)+$/.test(path),
    `${name} must be a path such as "/oauth/token", with no slash at its end.`,
  );
}

export function openPaths(
  options: Omit<ProviderOptions, 'developers'> & { developers?: object },
  grants: readonly string[],
): OpenPaths {
  const { prefix = '/oauth', paths = {} } = options;
  if (prefix !== '') checkPath('"prefix"', prefix);
  const redirects = responseTypesFor(grants).length > 0 && paths.authorize !== false;
  const devices = grants.includes(DEVICE_CODE);

  const defaults: Record<keyof Paths, string | false> = {
    authorize: redirects && `${prefix}/authorize`,
    decision: (redirects || devices) && `${prefix}/authorize/decision`,
    token: `${prefix}/token`,
    revoke: `${prefix}/revoke`,
    introspect: `${prefix}/introspect`,
    par: redirects && `${prefix}/par`,
    register: Boolean(options.registration) && `${prefix}/register`,
    deviceAuthorization: devices && `${prefix}/device_authorization`,
    device: devices && `${prefix}/device`,
    jwks: Boolean(options.signingKeys) && `${prefix}/jwks`,
    apps: `${prefix}/apps`,
    clients: Boolean(options.developers) && `${prefix}/clients`,
    metadata: WELL_KNOWN,
  };
  const names = Object.keys(defaults) as (keyof Paths)[];
  checkOptions(
    '"paths"',
    paths,
    Object.fromEntries(names.map((name) => [name, ['string', 'boolean']])) as OptionTypes<object> as OptionTypes<Paths>,
  );

  const open: OpenPaths = {};
  for (const name of names) {
    const path = defaults[name] && (paths[name] ?? defaults[name]);
    if (path === false) continue;
    checkPath(`paths.${name}`, path);
    open[name] = path;
  }
  demand(
    open.decision ?? !(open.authorize ?? open.device),
    'the consent page posts to paths.decision, so that cannot be off.',
  );
  demand(
    open.device ?? !open.deviceAuthorization,
    'the device grant needs paths.device. Leave the grant out to turn it off.',
  );
  return open;
}
