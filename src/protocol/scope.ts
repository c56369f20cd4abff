import { printable } from './errors.js';
import { LIMITS } from './limits.js';
import { refused } from './refusals.js';

/** What divides scopes. Of a list, the first that occurs in the text is used. */
export type ScopeSeparator = string | RegExp | readonly string[];

/** Scopes as a list, or as one space-separated string. */
export type Scope = string | readonly string[];

/** RFC 6749 §3.3. */
export function isScopeName(name: string): boolean {
  return /^[\x21\x23-\x5b\x5d-\x7e]+$/.test(name);
}

export function splitScope(text: string | undefined, separator: ScopeSeparator = ' '): string[] {
  if (!text) return [];
  if (separator === ' ' && !text.includes(' ')) return [text];
  const chosen =
    typeof separator === 'string' || separator instanceof RegExp
      ? separator
      : separator.find((candidate) => text.split(candidate).length > 1);
  const parts = chosen === undefined ? [text] : text.split(chosen);
  return [...new Set(parts)].filter(Boolean);
}

/** The `scope` parameter of a request. */
export function parseScope(text: string | undefined, separator?: ScopeSeparator): string[] {
  const scope = splitScope(text, separator);
  if (scope.length > LIMITS.scopes) {
    throw refused('noScope', { words: `A request may name at most ${LIMITS.scopes} scopes` });
  }
  return scope;
}

export function toScopeList(scope: Scope | undefined): string[] {
  return splitScope(typeof scope === 'string' ? scope : scope?.join(' '));
}

export function checkScopeAllowed(scope: readonly string[], isAllowed: (name: string) => boolean): void {
  const other = scope.find((name) => !isAllowed(name));
  if (other !== undefined) throw refused('badScope', { quote: printable(other) });
}

/** What a request gets: what it names if all of that is allowed, and all that is allowed if it names nothing. */
export function narrowScope(requested: Scope | undefined, allowed: readonly string[]): string[] {
  const scope = toScopeList(requested);
  checkScopeAllowed(scope, (name) => allowed.includes(name));
  return scope.length > 0 ? scope : [...allowed];
}

export const OFFLINE_ACCESS = 'offline_access';

/** Many clients ask for `offline_access` out of habit. Where they cannot have it, it is dropped and not refused. */
export function withoutIdleOfflineAccess(requested: Scope | undefined, allowed: readonly string[]): string[] {
  return toScopeList(requested).filter((name) => name !== OFFLINE_ACCESS || allowed.includes(name));
}
