import type { WaitOptions } from '../values/wait-options.js';
import type { JobMonitor } from './job-monitor.js';

/** A lock for short sections. It may be taken while holding any rule, and goes to whoever asked first. */
export interface Lock {
  /** Runs `fn` while holding the lock. It re-enters from inside its own callback, and only from there. */
  withLock<Result>(fn: (monitor: JobMonitor) => Result, options?: WaitOptions): Promise<Awaited<Result>>;
  /** Resolves with a function that releases the lock. It never re-enters: a second call by one job is a deadlock. */
  acquire(options?: WaitOptions): Promise<() => void>;
  /** Takes the lock if it is free and nobody waits for it. Gives the function that releases it, or `undefined`. */
  tryAcquire(): (() => void) | undefined;
}
