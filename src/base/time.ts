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

/** Longer than anyone means to wait, and short enough that its end is a date in every database. */
export const LONGEST_SECONDS = 1000 * 365 * 86_400;

/** The instant that many seconds from now. */
export function inSeconds(seconds: number, now = Date.now()): number {
  return now + Math.round(Math.min(seconds, LONGEST_SECONDS) * 1000);
}
