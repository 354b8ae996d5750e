const LONGEST_PAUSE_MS = 10;

/**
 * Calls `attempt` until it succeeds, and blocks the thread in between. Returns false once the pauses add up to `ms`.
 * It counts them and reads no clock, since a test's may stand still.
 */
export function tryForAWhile(ms: number, attempt: () => boolean): boolean {
  for (let left = ms; !attempt();) {
    if (left <= 0) return false;
    // At random, so that two processes do not keep meeting.
    const pause = 1 + Math.random() * (Math.min(LONGEST_PAUSE_MS, ms / 4) - 1);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
    left -= pause;
  }
  return true;
}
