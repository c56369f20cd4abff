import { UNPRIVILEGED_GRANTS } from '../authority/clients/registration.js';
import type { AuthorityOptions } from '../authority/options.js';
import { AUTHORITY_OPTIONS } from '../authority/settings.js';
import { GRANT_TYPES, isGrantName } from '../protocol/grant-types.js';
import { checkIssuer, isSecureUrl, underIssuer } from '../protocol/issuer.js';
import { checkOptions, demand, type OptionTypes } from '../protocol/misuse.js';
import { OFFLINE_ACCESS, type ScopeSeparator } from '../protocol/scope.js';
import { intersect, isSubset } from '../protocol/values.js';
import type { Developers, ProviderOptions } from './options.js';
import { checkPath, openPaths, type OpenPaths } from './paths.js';

const DEFAULT_GRANTS = ['authorization_code', 'refresh_token', 'client_credentials'];

const OWN_OPTIONS: OptionTypes<Omit<ProviderOptions, keyof AuthorityOptions>> = {
  currentUser: ['function'],
  loginPage: ['string', 'function'],
  registration: ['boolean', 'function'],
  registrationsPerHour: ['number'],
  developers: ['object'],
  loadUser: ['function'],
  prefix: ['string'],
  paths: ['object'],
  grantPaths: ['object'],
  commaScopes: ['boolean'],
  expireTime: ['boolean'],
  brand: ['object'],
  views: ['object'],
  consentPage: ['string'],
};

/** The options, checked and with their defaults. */
export interface Settings extends ProviderOptions {
  grants: readonly string[];
  paths: OpenPaths;
  scopeSeparator?: ScopeSeparator;
  developers?: Developers<object> & { grants: readonly string[]; scopes: readonly string[] };
}

function checkGrants({ verifyPassword, grantPaths = {} }: ProviderOptions, grants: readonly string[]): void {
  for (const type of grants) {
    demand(
      isGrantName(type),
      `"grants" has an unknown type "${type}". Use a URI of your own or: ${GRANT_TYPES.join(', ')}.`,
    );
  }
  demand(verifyPassword ?? !grants.includes('password'), 'the password grant needs the "verifyPassword" option.');
  for (const [type, path] of Object.entries(grantPaths)) {
    demand(grants.includes(type), `"grantPaths" names "${type}", which is not in "grants".`);
    checkPath(`grantPaths.${type}`, path);
  }
}

function selfService(
  { developers: given, scopes: offered = {} }: ProviderOptions,
  on: readonly string[],
): Settings['developers'] {
  if (!given) return undefined;
  const developers = checkOptions('"developers"', given, {
    allow: ['function'],
    isAdmin: ['function'],
    grants: ['array'],
    scopes: ['array'],
  });
  demand(developers.allow ?? developers.isAdmin, '"developers" lets nobody in. Give it "allow", "isAdmin" or both.');
  const { grants = intersect(UNPRIVILEGED_GRANTS, on), scopes = [] } = developers;
  demand(isSubset(grants, on), 'developers.grants may hold only grant types that are in "grants".');
  demand(
    isSubset(scopes, [...Object.keys(offered), OFFLINE_ACCESS]),
    'developers.scopes may hold only names from "scopes".',
  );
  return { ...developers, grants, scopes };
}

function checkPage(name: string, page: unknown): void {
  if (typeof page !== 'string') return;
  demand(
    /^\/(?!\/)/.test(page) || isSecureUrl(page),
    `"${name}" must be a path that starts with "/", or an https address.`,
  );
}

export function toSettings(given: ProviderOptions): Settings {
  const types = { ...AUTHORITY_OPTIONS, ...OWN_OPTIONS };
  Reflect.deleteProperty(types, 'tokenEndpoint');
  const options = checkOptions('createProvider()', given, types);
  checkIssuer(options.issuer);
  demand(
    'currentUser' in options && typeof options.currentUser === 'function',
    'createProvider() needs "currentUser", such as (req) => req.user.',
  );
  checkPage('loginPage', options.loginPage);
  checkPage('consentPage', options.consentPage);

  const { grants = DEFAULT_GRANTS } = options;
  checkGrants(options, grants);
  return {
    ...options,
    grants,
    paths: openPaths(options, grants),
    scopeSeparator: options.commaScopes ? /[ ,]+/ : undefined,
    developers: selfService(options, grants),
  };
}

/** The share of the settings that is the authority's. */
export function authorityOptions(settings: Settings): AuthorityOptions {
  const { issuer, store, dpop = true, paths } = settings;
  const shared = Object.entries(settings).filter(([name]) => name in AUTHORITY_OPTIONS);
  return {
    ...Object.fromEntries(shared),
    issuer,
    store,
    dpop,
    tokenEndpoint: paths.token && underIssuer(issuer, paths.token),
  };
}
