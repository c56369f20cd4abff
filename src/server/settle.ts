/**
 * Completing a decision of the host's that has no `allow`. The host may keep that object, as a constant or in the
 * session, and one user's answer must never be read from it as the host's own.
 */
import type { Decision } from './types.js';

const yes = (): boolean => true;
const no = (): boolean => false;

const isPlain = (value: object): boolean => [Object.prototype, null].includes(Object.getPrototypeOf(value) as null);

/** Ours is a getter, by which we know it again. Assigning to it makes it the host's. */
function answerOf(allow: boolean, enumerable: boolean): PropertyDescriptor & ThisType<object> {
  return {
    get: allow ? yes : no,
    set(value: unknown) {
      Object.defineProperty(this, 'allow', { value, writable: true, enumerable: true });
    },
    enumerable,
    configurable: true,
  };
}

function hasOurAnswer(decision: Decision): boolean {
  const { get } = (Object.getOwnPropertyDescriptor(decision, 'allow') ?? {}) as { get?: unknown };
  return get === yes || get === no;
}

/** Reads as the decision with this answer, and leaves the decision as it is. */
function viewOf(decision: Decision, allow: boolean): Decision {
  if (isPlain(decision)) return { ...decision, allow };
  return new Proxy(decision, {
    get(target, key) {
      const value: unknown = key === 'allow' ? allow : Reflect.get(target, key);
      return typeof value === 'function' ? (value.bind(target) as unknown) : value;
    },
  });
}

/**
 * The decision, with the form's answer if it has none of its own. An instance stays the very object, since a copy would
 * lose what is behind its getters, and so does any object from a callback in oauth2orize's form, as it does there.
 */
export function settle(decision: Decision, isPositional: boolean, formAllows: () => boolean): Decision {
  const isShared = hasOurAnswer(decision);
  if (!isShared && decision.allow !== undefined) return decision;

  const allow = formAllows();
  const mayWrite = !isShared && (isPositional || !isPlain(decision));
  return mayWrite && Reflect.defineProperty(decision, 'allow', answerOf(allow, isPositional))
    ? decision
    : viewOf(decision, allow);
}
