import { GRANT_TYPES } from '../protocol/grant-types.js';
import { checkIssuer, underIssuer } from '../protocol/issuer.js';
import { checkOptions, demand, isPositive, type OptionTypes } from '../protocol/misuse.js';
import { checkResource } from '../protocol/resource.js';
import { isScopeName } from '../protocol/scope.js';
import { compact, isText } from '../protocol/values.js';
import type { AuthorityOptions, Issuance, Lifetimes } from './options.js';

export const OFFLINE_ACCESS = 'offline_access';

const DEFAULTS = {
  grants: GRANT_TYPES as readonly string[],
  resources: [] as readonly string[],
  lifetimes: { code: 60, accessToken: 3600, refreshToken: 60 * 86_400 },
  refreshGraceSeconds: 60,
};

export const AUTHORITY_OPTIONS: OptionTypes<AuthorityOptions> = {
  issuer: ['string'],
  store: ['object'],
  scopes: ['object'],
  grants: ['array'],
  resources: ['array'],
  lifetimes: ['object'],
  refreshGraceSeconds: ['number'],
  requirePkce: ['boolean'],
  requireOfflineAccess: ['boolean'],
  dpop: ['boolean'],
  generateToken: ['function'],
  signingKeys: ['array'],
  cache: ['object'],
  verifyPassword: ['function'],
  authorizeSubject: ['function'],
  tokenEndpoint: ['string'],
  onError: ['function'],
};

/** The options, checked and with their defaults. */
export interface Settings extends AuthorityOptions {
  scopes: Record<string, string>;
  grants: readonly string[];
  resources: readonly string[];
  lifetimes: Required<Lifetimes>;
  refreshGraceSeconds: number;
  tokenEndpoint: string;
}

function checkLifetimes(lifetimes: Lifetimes): void {
  const types = ['number', 'function'] as const;
  checkOptions('"lifetimes"', lifetimes, { code: types, accessToken: types, refreshToken: types });
  for (const [name, value] of Object.entries(lifetimes)) {
    demand(typeof value !== 'number' || isPositive(value), `lifetimes.${name} must be a positive number of seconds.`);
  }
}

export function toSettings(options: AuthorityOptions): Settings {
  checkOptions('createAuthority()', options, AUTHORITY_OPTIONS);
  checkIssuer(options.issuer);
  checkLifetimes(options.lifetimes ?? {});

  const settings: Settings = {
    ...DEFAULTS,
    tokenEndpoint: underIssuer(options.issuer, '/oauth/token'),
    ...compact(options),
    scopes: { ...options.scopes },
    lifetimes: { ...DEFAULTS.lifetimes, ...compact(options.lifetimes ?? {}) },
  };
  if (options.requireOfflineAccess) settings.scopes[OFFLINE_ACCESS] ??= 'Keep this access while you are away';

  for (const [name, words] of Object.entries(settings.scopes)) {
    demand(isScopeName(name), `the scope "${name}" must be printable ASCII with no spaces, quotes or backslashes.`);
    demand(isText(words), `describe the scope "${name}" in words for the user: { ${name}: 'Read your notes' }.`);
  }
  demand(settings.grants.every(isText), '"grants" must list grant types, such as "authorization_code".');
  for (const resource of settings.resources) checkResource(resource);
  const grace = settings.refreshGraceSeconds;
  demand(grace === 0 || isPositive(grace), '"refreshGraceSeconds" must be zero or a positive number.');
  demand(!(options.generateToken && options.signingKeys), 'give "generateToken" or "signingKeys", not both.');
  return settings;
}

export function lifetimeOf({ lifetimes }: Settings, kind: keyof Lifetimes, issuance: Issuance): number {
  const lifetime = lifetimes[kind];
  if (typeof lifetime === 'number') return lifetime;
  const seconds = lifetime(issuance);
  demand(isPositive(seconds), `the function in lifetimes.${kind} must return a positive number of seconds.`);
  return seconds;
}

/** The instant that many seconds from now. */
export function inSeconds(seconds: number, now = Date.now()): number {
  return now + Math.round(seconds * 1000);
}
