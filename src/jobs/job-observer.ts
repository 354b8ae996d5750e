import type { JobRecord } from './job-record.js';
import type { JobState } from './job-state.js';

/** A part of the library that watches every job. It is called in the middle of changes, so it must only take notes. */
export interface JobObserver {
  /** Without this, it hears of a job at the far end of a long line only when that leaves the overflow. */
  readonly needsEveryJob?: boolean;
  /** With this, it hears of the waiting jobs of each class in the order they came, whether or not they overflowed. */
  readonly needsOrder?: boolean;
  stateChanged?(record: JobRecord, from: JobState): void;
  /** Something else that views show has changed, such as progress or a name: of one job, or else of any. */
  detailChanged?(record: JobRecord | undefined): void;
}
