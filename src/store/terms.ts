/** What an authority's options mean for one of our own stores. The contract has no place for them, and stays closed. */
import type { Background } from '../base/background.js';

/** How long a request waits for one call, unless the host says otherwise. Drivers wait 30 s. */
export const CALL_MILLISECONDS = 2000;

/** Until the store has answered once, it may still be connecting, and gets this many times as long. */
export const FIRST_CALL = 2;

export interface Terms {
  /** A call that has waited this long is wanted by nobody. */
  callMilliseconds: number;
  background: Background;
}

const USUAL: Terms = { callMilliseconds: CALL_MILLISECONDS, background: () => undefined };

const agreed = new WeakMap<object, Terms>();

export const termsOf = (store: object): Terms => agreed.get(store) ?? USUAL;

/** A store that several authorities share waits for as long as the most patient. */
export function setTerms(store: object, callMilliseconds: number, background: Background | undefined): void {
  const before = agreed.get(store);
  agreed.set(store, {
    callMilliseconds: Math.max(callMilliseconds, before?.callMilliseconds ?? 0),
    background: background ?? termsOf(store).background,
  });
}
