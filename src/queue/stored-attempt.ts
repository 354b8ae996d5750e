import type { JobRecord } from '../jobs/core/job-record.js';
import type { WaitReason } from '../jobs/values/wait-reason.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';
import type { Backend } from './backend.js';

/** A stored job, as it stood when its backend handed it to a manager. */
export interface StoredAttempt {
  readonly backend: Backend;
  /** The user's id of the job. */
  readonly id: string;
  readonly operation: string;
  readonly trace: TraceCarrier | undefined;
  /** The number of the coming attempt, from 1. A run that was lost or handed back does not count as an attempt. */
  readonly attempt: number;
  /** When the attempt could first start, by the wall clock: at the enqueue or `retry`, or at the end of a sleep. */
  readonly dueAt: number;
  /** What has kept the job from the manager since `dueAt`, if that is known. */
  readonly heldUp?: { readonly reason: WaitReason; readonly blockedBy?: string | undefined } | undefined;
}

/** Under this key, a job that does the work of a stored job has its `StoredAttempt`. */
export const STORED = Symbol('stored attempt');

/** What the job is an attempt of, if it runs a stored job. */
export function storedAttemptOf({ job }: JobRecord): StoredAttempt | undefined {
  return (job as { [STORED]?: StoredAttempt } | undefined)?.[STORED];
}
