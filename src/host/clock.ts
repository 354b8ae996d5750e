/** Monotonic milliseconds. Reads the global each time, so that fake timers apply. */
export function now(): number {
  return performance.now();
}
