import type { JobRecord } from './job-record.js';
import type { JobState } from './job-state.js';

/** A part of the library that watches every job. It is called in the middle of changes, so it must only take notes. */
export interface JobObserver {
  stateChanged?(record: JobRecord, from: JobState): void;
  /** Something else that views show has changed, such as progress or a name: of one job, or else of any. */
  detailChanged?(record: JobRecord | undefined): void;
}
