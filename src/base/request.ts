/** One request, as the layers that know no HTTP see it. It is made once, where it arrives, and passed down. */

export interface Caller {
  address?: string;
  userAgent?: string;
}

export interface ServedRequest {
  /** Absent for a call from the host's own code. */
  caller: (() => Caller) | undefined;
  /** When its first step began, by `performance.now()`. Its deadline counts from then: see `storage/spending.ts`. */
  beganAt: number | undefined;
  /** How many of its writes that spend something are under way, or have won. */
  spending: number;
  /** When it got its 503, by `Date.now()`. */
  gaveUpAt: number;
}

export function newRequest(caller?: () => Caller): ServedRequest {
  return { caller, beganAt: undefined, spending: 0, gaveUpAt: Infinity };
}

/** Where a `req` has it. */
export const SERVED = Symbol('request');
