import type { JobState } from '../values/job-state.js';
import type { JobRecord } from './job-record.js';

/** A part of the library that watches every job. It is called in the middle of changes, so it must change no job. */
export interface JobObserver {
  stateChanged?(record: JobRecord, from: JobState): void;
  /** Something else that views show has changed, such as progress or a name: of one job, or else of any. */
  detailChanged?(record: JobRecord | undefined): void;
}
