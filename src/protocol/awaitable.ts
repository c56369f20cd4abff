/** A value, or a promise of one. */
export type Awaitable<T> = T | PromiseLike<T>;

/** What a callback answers with: a result, or `false` or nothing to refuse. */
export type Answer<T> = Awaitable<T | false | null | undefined>;

export function isPromiseLike<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function';
}
