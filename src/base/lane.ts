export interface Lane {
  /** A call that has waited `patience` milliseconds fails, and is never made. */
  <Result>(patience: number, call: () => Promise<Result>): Promise<Result>;
  /** Whether nothing runs in it, or waits to. */
  isIdle(): boolean;
}

/** Runs `width` calls at a time, in order. */
export function createLane(width: number, failure: () => Error): Lane {
  let running = 0;
  const waiting = new Set<() => void>();

  const room = (patience: number): Promise<void> =>
    new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        waiting.delete(enter);
        reject(failure());
      }, patience);
      const enter = (): void => {
        waiting.delete(enter);
        clearTimeout(timer);
        resolve();
      };
      waiting.add(enter);
    });

  async function run<Result>(patience: number, call: () => Promise<Result>): Promise<Result> {
    if (running < width) running++;
    else await room(patience);
    try {
      return await call();
    } finally {
      const [next] = waiting;
      if (next) next();
      else running--;
    }
  }
  return Object.assign(run, { isIdle: () => running === 0 });
}
