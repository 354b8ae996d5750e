import type { JobRecord } from './job-record.js';
import type { JobState } from './job-state.js';

/** A part of the library that watches every job. It is called in the middle of changes, so it must only take notes. */
export interface JobObserver {
  stateChanged?(record: JobRecord, from: JobState): void;
  /** A running job, or else a progress group, has reported progress. */
  progressed?(record: JobRecord | undefined): void;
}
