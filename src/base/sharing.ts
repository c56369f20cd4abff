/** Runs `work`, unless the same is under way, whose result is then this caller's too. */
export function shared<Result>(
  underWay: Map<string, Promise<Result>>,
  key: string,
  work: () => Promise<Result>,
): Promise<Result> {
  const running = underWay.get(key) ?? work().finally(() => underWay.delete(key));
  underWay.set(key, running);
  return running;
}

/** Works each result out once, and keeps it. For a few keys, or for the length of one call. */
export function memoize<Result>(work: (key: string) => Result): (key: string) => Result {
  const known = new Map<string, Result>();
  return (key) => known.get(key) ?? (known.set(key, work(key)).get(key) as Result);
}
