/** Gives the milliseconds since it was started. */
export type Stopwatch = () => number;

/**
 * For the age of anything in memory. The wall clock can be set back, and the steady one stands still while a process is
 * suspended, so whichever has gone further counts.
 */
export function startStopwatch(): Stopwatch {
  const [wall, steady] = [Date.now(), performance.now()];
  return () => Math.max(Date.now() - wall, performance.now() - steady);
}
