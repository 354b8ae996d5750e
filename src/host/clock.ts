/** Monotonic milliseconds. Reads the global each time, so that fake timers apply. */
export function now(): number {
  return performance.now();
}

/** The time left until the first beat after `startedAt`. So of the beats that a run misses, one at most is made up. */
export function timeToNextBeat(origin: number, period: number, startedAt: number): number {
  // The margin keeps a rounding error from making one beat count twice.
  const beats = Math.floor((startedAt - origin) / period + 1e-6) + 1;
  return Math.max(0, origin + beats * period - now());
}

/** A clock set back by more than this has been corrected. By less, the runs that it passes again are not repeated. */
export const CLOCK_CORRECTION_MS = 3 * 60 * 60 * 1000;
