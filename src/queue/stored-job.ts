import type { JobManager } from '../jobs/api/job-manager.js';
import type { Job } from '../jobs/api/job.js';
import type { JobState } from '../jobs/values/job-state.js';
import type { WaitOptions } from '../jobs/values/wait-options.js';
import type { WaitReason } from '../jobs/values/wait-reason.js';
import type { Status } from '../progress/status.js';
import type { Executor } from '../ui/executor.js';
import type { StoredJobDetails } from './job-details.js';

/** Something that happened to a stored job. */
export interface StoredJobEvent<Value = unknown> {
  /** What happened. It is also the name of the listener's method. */
  readonly type: 'running' | 'sleeping' | 'done';
  /** The handle of the job. */
  readonly job: StoredJob<Value>;
}

/** The end of a stored job. */
export interface StoredJobDoneEvent<Value = unknown> extends StoredJobEvent<Value> {
  /** Always `'done'`. */
  readonly type: 'done';
  /** How the job ended. */
  readonly result: Status;
  /** What the operation returned, if anything. */
  readonly value?: Value | undefined;
}

/** Hears of the events for which it has a method. */
export interface StoredJobListener<Value = unknown> {
  /** A run has begun, on any machine. */
  running?(event: StoredJobEvent<Value>): unknown;
  /** An attempt has failed and the job sleeps until the next, or a workflow only waits. */
  sleeping?(event: StoredJobEvent<Value>): unknown;
  /** The job has ended. A listener that is added afterwards hears this too. */
  done?(event: StoredJobDoneEvent<Value>): unknown;
  /** Where this listener runs, unless it is added with an executor. Default: the UI executor. */
  getExecutor?(): Executor | undefined;
}

/** Why a stored job is not running. */
export interface StoredJobExplanation {
  /** As for `manager.explain`. `groupLimit` and `rateLimit` are those of `setLimits`, and `notScheduled` means ended. */
  readonly reason: WaitReason;
  /** The same as one sentence. */
  readonly message: string;
  /** For `rule`: the stored job that holds the conflicting rule, or is ahead in line for it. For a workflow: the child that it awaits. */
  readonly blockedBy?: StoredJob | undefined;
  /** For `delay`: the milliseconds left. */
  readonly delay?: number | undefined;
}

/** Options of `send`. */
export interface SendOptions {
  /** A message whose id the workflow has had already is dropped, so a webhook can be delivered twice. */
  readonly id?: string | undefined;
}

/** Options of a stored job's `retry`. */
export interface RetryJobOptions {
  /** Has a workflow forget its history, and run from the start with new keys. Default: false. */
  readonly restart?: boolean | undefined;
}

/** A handle on a job of a `Cluster` or a `JobStore`. A job can have any number of them. */
export interface StoredJob<Value = unknown> {
  /** The id by which any process can `get` the job. */
  readonly id: string;
  /** The name that people see. */
  getName(): string;
  /** `Job.SLEEPING`, `WAITING` or `RUNNING`, or `Job.NONE` once it has ended. */
  getState(): Promise<JobState>;
  /** Its value, if it has ended with one. */
  getValue(): Promise<Value | undefined>;
  /** Ends the job. If a worker has it, or it is a workflow that has begun, asks it to stop and resolves with false. */
  cancel(): Promise<boolean>;
  /** All that is stored of it: its input, attempt, progress, log, errors and times. It rejects if the job is gone. */
  inspect(): Promise<StoredJobDetails<Value>>;
  /** Ends its delay, its wait between attempts, or a workflow's `sleep`. Resolves with false if there was none. */
  wakeUp(): Promise<boolean>;
  /** Stores a message for a workflow's `waitFor`. It rejects once the workflow has succeeded or was cancelled. */
  send(name: string, value?: unknown, options?: SendOptions): Promise<void>;
  /** Why it is not running. */
  explain(): Promise<StoredJobExplanation>;
  /** Runs a job that has failed or was cancelled again, from the back of the line, with all its attempts. Else it rejects. */
  retry(options?: RetryJobOptions): Promise<void>;
  /** Deletes the job, which frees its id and its rule. It rejects if the job is running, or is an unfinished workflow. */
  remove(): Promise<void>;
  /** Resolves with the result, however long that takes. A job that awaits it lends its worker. One that is no longer stored gives an ERROR. */
  join(options?: WaitOptions): Promise<Status>;
  /** Calls a function or listener at the end, whatever the result, or schedules a job unless that is ERROR or CANCEL. */
  andThen(
    followUp: ((event: StoredJobDoneEvent<Value>) => unknown) | StoredJobListener<Value> | Job,
    executor?: Executor,
  ): this;
  /** Adds a listener, unless it is there already. Returns a function that removes it. */
  addJobChangeListener(listener: StoredJobListener<Value>, executor?: Executor): () => void;
  /** Removes a listener. It gets nothing more. */
  removeJobChangeListener(listener: StoredJobListener<Value>): void;
  /** Schedules a stand-in with this job's state and progress, for the views of `manager`. Cancelling it cancels this job. */
  showIn(manager: JobManager): Job<Value>;
}
