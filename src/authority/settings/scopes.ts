/** The scopes on offer: their words, those that take a parameter, and those that imply others. */
import { checkOptions, demand } from '../../base/misuse.js';
import { isText, without } from '../../base/values.js';
import { checkClaimName } from '../../protocol/claims.js';
import { LIMITS } from '../../protocol/limits.js';
import { OPENID, STANDARD_CLAIMS } from '../../protocol/openid.js';
import { isScopeName, OFFLINE_ACCESS, splitScope, toScopeList, type Scope } from '../../protocol/scope.js';
import { SCOPE_WORDS } from '../../words/english.js';
import type { AuthorityConfig, ScopeDefinition } from '../options.js';

interface Definition {
  /** As it is in the options: a scope, or a pattern such as `repo:*`. */
  key: string;
  description: string;
  implies: readonly string[];
  claims: readonly string[];
  /** For a pattern, what comes before and after its `*`. */
  around?: [string, string];
  /** For one of a pattern's scopes, what stands for the `*`. */
  parameter?: string;
}

export interface Scopes {
  /** By key, patterns included. */
  descriptions: Record<string, string>;
  hasImplications: boolean;
  /** A request's scopes. One for `openid` loses those that are not on offer (OpenID Connect Core §3.1.2.1). */
  understood(requested: Scope | undefined): string[];
  /** Whether a client can be registered for this: a scope, or a pattern. */
  isKnown(name: string): boolean;
  /** Whether a token can have this. A pattern only stands for scopes, and is none itself. */
  isScope(name: string): boolean;
  /** `translated` has other descriptions, by key. */
  describe(name: string, translated?: Record<string, string>): string | undefined;
  /** Whether a list of scopes and patterns has this one, or one that implies it. */
  covers(held: readonly string[], name: string): boolean;
  /** These scopes, and then those that they imply. One that is withheld is left out, and implies nothing. */
  expand(scope: readonly string[], withheld?: readonly string[]): string[];
  /** Whether a request that names no scope may get this one. Those that `openid` brings must be asked for. */
  isDefault(name: string): boolean;
  /** Those of these that a user cannot leave out. */
  fixed(scope: readonly string[]): string[];
  /** The names of the user's claims that these scopes, or patterns, release. */
  claimsOf(scope: readonly string[]): string[];
}

function define(key: string, given: string | ScopeDefinition): Definition {
  demand(isScopeName(key), `the scope "${key}" must be printable ASCII with no spaces, quotes or backslashes.`);
  const isDetailed = typeof given === 'object';
  const {
    description,
    implies = [],
    claims = [],
  } = isDetailed
    ? checkOptions(`the scope "${key}"`, given, { description: ['string'], implies: ['array'], claims: ['array'] })
    : { description: given };
  demand(isText(description), `describe the scope "${key}" in words for the user: { ${key}: 'Read your notes' }.`);

  demand(claims.every(isText), `the claims of the scope "${key}" must be names.`);
  claims.forEach(checkClaimName);

  const [before = '', after, more] = isDetailed ? key.split('*') : [key];
  demand(
    more === undefined && key !== (isDetailed && '*'),
    `the pattern "${key}" must have a name and one *, as in "repo:*".`,
  );
  return { key, description, implies, claims, around: after === undefined ? undefined : [before, after] };
}

function parameterIn(name: string, [before, after]: [string, string]): string | undefined {
  if (!name.startsWith(before) || !name.endsWith(after) || !isScopeName(name)) return undefined;
  const parameter = name.slice(before.length, name.length - after.length);
  return parameter && !parameter.includes('*') && parameter.length <= LIMITS.scopeParameterLength
    ? parameter
    : undefined;
}

const withParameter = (text: string, parameter = '*'): string => text.split('*').join(parameter);

export function readScopes(
  options: Pick<AuthorityConfig, 'scopes' | 'requireOfflineAccess'> & { openid?: object },
): Scopes {
  const given = { ...options.scopes };
  if (options.requireOfflineAccess) given[OFFLINE_ACCESS] ??= SCOPE_WORDS.offline_access;
  const brought = Object.entries(options.openid ? SCOPE_WORDS : {}).filter(([name]) => !Object.hasOwn(given, name));
  const definitions = new Map([...Object.entries(given), ...brought].map(([key, value]) => [key, define(key, value)]));
  const onlyByName = options.openid ? [OPENID, ...brought.map(([name]) => name)] : [];
  const standardClaims = new Map(Object.entries(STANDARD_CLAIMS).map(([name, claims]) => [name, splitScope(claims)]));
  // Where two patterns fit, the one that spells out more is meant.
  const patterns = [...definitions.values()].filter(({ around }) => around).sort((a, b) => b.key.length - a.key.length);
  const isPattern = (name: string): boolean => definitions.get(name)?.around !== undefined;

  function match(name: string): Definition | undefined {
    const own = definitions.get(name);
    if (own) return own.around ? undefined : own;
    for (const pattern of patterns) {
      const parameter = pattern.around && parameterIn(name, pattern.around);
      if (parameter) return { ...pattern, parameter };
    }
    return undefined;
  }

  /** A scope's definition, with its parameter in the scopes that it implies. */
  function find(name: string): Definition | undefined {
    const found = match(name);
    if (!found?.parameter) return found;
    const { parameter } = found;
    // Or the parameter `1:admin` of `repo:*:push` would turn the implied `repo:*` into `repo:*:admin`.
    const isItself = (key: string): boolean => match(withParameter(key, parameter))?.key === key;
    if (!impliedPatterns(found.key).every(isItself)) return undefined;
    return { ...found, implies: found.implies.map((one) => (isPattern(one) ? withParameter(one, parameter) : one)) };
  }

  function impliedPatterns(key: string): string[] {
    const keys = new Set([key]);
    for (const one of keys)
      for (const implied of definitions.get(one)?.implies.filter(isPattern) ?? []) keys.add(implied);
    return [...keys];
  }

  function expand(scope: readonly string[], withheld: readonly string[] = []): string[] {
    const all = new Set(without(scope, withheld));
    for (const name of all) {
      const { implies = [] } = definitions.get(name) ?? find(name) ?? {};
      for (const implied of without(implies, withheld)) all.add(implied);
    }
    return [...all];
  }

  for (const { key, implies, around } of definitions.values()) {
    for (const implied of implies) {
      const isGood = isText(implied) && (find(implied) ?? (around && isPattern(implied)));
      demand(
        isGood,
        `the scope "${key}" implies "${implied}", which is not a scope. Only a pattern can imply a pattern.`,
      );
      demand(
        !options.openid || implied !== OPENID,
        `the scope "${key}" cannot imply "openid". A sign-in must be asked for by name, or it would have no ID token.`,
      );
    }
  }

  const hasImplications = [...definitions.values()].some(({ implies }) => implies.length > 0);
  return {
    descriptions: Object.fromEntries([...definitions.values()].map(({ key, description }) => [key, description])),
    hasImplications,
    understood(requested) {
      const scope = toScopeList(requested);
      return options.openid && scope.includes(OPENID) ? scope.filter((name) => find(name)) : scope;
    },
    isKnown: (name) => definitions.has(name) || find(name) !== undefined,
    isScope: (name) => find(name) !== undefined,
    describe(name, translated = {}) {
      const definition = definitions.get(name) ?? find(name);
      if (!definition) return undefined;
      const { key, description, parameter } = definition;
      return withParameter((Object.hasOwn(translated, key) && translated[key]) || description, parameter);
    },
    covers(held, name) {
      const key = find(name)?.key;
      const all = hasImplications ? expand(held) : held;
      return key !== undefined && (all.includes(name) || all.includes(key));
    },
    isDefault: (name) => find(name) !== undefined && !onlyByName.includes(name),
    fixed: (scope) => (options.openid && scope.includes(OPENID) ? [OPENID] : []),
    claimsOf: (scope) =>
      scope.flatMap((name) => [
        ...(standardClaims.get(name) ?? []),
        ...((definitions.get(name) ?? find(name))?.claims ?? []),
      ]),
    expand: hasImplications ? expand : (scope, withheld = []) => without(scope, withheld),
  };
}
