import type { Run } from './job-record.js';

/** Hears whether work is going on. It is called for every job, in the middle of changes, and so only takes notes. */
export interface ActivityWatcher {
  /** Something has started, or has reported progress since the scheduler's `expectProgress`. */
  moved(): void;
  askedToStop(run: Run): void;
  runEnded(run: Run): void;
  /** All that could start has started. This follows every change of who runs and who waits. */
  rested(): void;
}
