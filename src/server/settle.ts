import type { Decision } from './types.js';

/** The `allow` that we wrote on a host's object. One that comes again is shared, and holds another user's answer. */
const written = new WeakMap<Decision, boolean>();

/**
 * The host's decision, with `allow` filled in if it has none. It stays the very object, since a copy would lose what
 * a class or a Mongoose document keeps behind a getter. Only one that is shared or frozen gets a twin.
 */
export function settle(decision: Decision, fallback: () => boolean): Decision {
  const isShared = written.has(decision);
  if (decision.allow !== written.get(decision) && decision.allow !== undefined) return decision;

  const allow = fallback();
  if (!isShared && Reflect.set(decision, 'allow', allow)) {
    written.set(decision, allow);
    return decision;
  }
  return Object.create(Object.getPrototypeOf(decision) as object | null, {
    ...Object.getOwnPropertyDescriptors(decision),
    allow: { value: allow, enumerable: true, writable: true, configurable: true },
  }) as Decision;
}
