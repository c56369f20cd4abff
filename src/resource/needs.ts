/** The scopes that a guard asks of a token. */
import type { Awaitable } from '../base/awaitable.js';
import { demand } from '../base/misuse.js';
import { isText } from '../base/values.js';
import type { HostRequest } from '../http/middleware.js';
import { because } from '../protocol/refusals.js';
import { toScopeList, type Scope } from '../protocol/scope.js';
import { Denial } from './denial.js';

/** A method, so that a host may annotate the parameter with its framework's request. */
type ScopeFunction = { of(req: HostRequest): Awaitable<Scope> }['of'];

export interface ScopeOptions {
  /** The scopes that a token must have, all of them, or a function of the request that gives them. Default: none. */
  scope?: Scope | ScopeFunction;
  /** Scopes of which a token must have at least one. Default: none. */
  anyScope?: Scope;
}

export interface Needs {
  all: string[];
  /** A token must have one of each list. */
  any: string[][];
}

async function scopeFrom(scopeOf: ScopeFunction, req: HostRequest): Promise<string[]> {
  const scope: unknown = await scopeOf(req);
  // A look-up that found nothing must not leave the route open.
  const isScope = Array.isArray(scope) ? scope.every(isText) : isText(scope);
  demand(isScope, 'the function in "scope" must return a scope, a list of them, or [] if the request needs none.');
  // In a list each is one scope, whatever a request has put in it.
  return typeof scope === 'string' ? toScopeList(scope) : [...(scope as string[])];
}

/** What all of these options ask for together. Only a function makes a request wait. */
export function needsOf(...options: ScopeOptions[]): (req: HostRequest) => Needs | Promise<Needs> {
  const any = options.flatMap(({ anyScope }) => (anyScope === undefined ? [] : [toScopeList(anyScope)]));
  demand(
    any.every((list) => list.length > 0),
    '"anyScope" needs at least one scope.',
  );
  const fixed = { all: options.flatMap(({ scope }) => (typeof scope === 'function' ? [] : toScopeList(scope))), any };
  const functions = options.flatMap(({ scope }) => (typeof scope === 'function' ? [scope] : []));
  if (functions.length === 0) return () => fixed;
  return async (req) => {
    const found = await Promise.all(functions.map((scopeOf) => scopeFrom(scopeOf, req)));
    return { all: [...fixed.all, ...found.flat()], any };
  };
}

/** What a client should ask for. It would ask for all that is named, so of alternatives only the first is. */
export function scopeToAskFor({ all, any }: Needs): string[] {
  return [...new Set([...all, ...any.flatMap((list) => list.slice(0, 1))])];
}

export function checkScope(
  held: readonly string[],
  { all, any }: Needs,
  scheme?: Denial['scheme'],
): Denial | undefined {
  const has = (name: string): boolean => held.includes(name);
  const missing = all.find((name) => !has(name)) ?? any.find((list) => !list.some(has))?.join(' or ');
  if (missing === undefined) return undefined;
  return new Denial(because('lacksScope', { scope: missing }), scheme);
}
