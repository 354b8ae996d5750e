import type { JobOptions } from '../jobs/api/job-options.js';
import type { Job } from '../jobs/api/job.js';
import type { JobReturn } from '../jobs/values/job-body.js';
import type { JobLimit } from '../jobs/values/job-limit.js';
import type { RetryOptions } from '../jobs/values/time-options.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import type { InputSchema } from './input-schema.js';

/** What a run can use of the place where it runs. */
export interface OperationContext {
  /** The id of the stored job. A job that is not stored has none. */
  readonly id: string | undefined;
  /** The number of this attempt, counted from 1. */
  readonly attempt: number;
  /** Keeps a line with a stored job, for `inspect`. For a job that is not stored it does nothing. */
  readonly log: (text: string) => void;
  /** In a cluster: higher for each later run of this job or of one that conflicts, so that a store can refuse a stale writer. */
  readonly fencingToken: number | undefined;
  /** On a thread: moves these parts of the value back instead of copying them: buffers, or such as an `ImageBitmap`. Elsewhere it does nothing. */
  transfer(...buffers: object[]): void;
}

/** What `defineOperation` takes. With a schema, callers pass a `Given`, and its functions get an `Input`. */
export interface OperationDefinition<Input, Value, Given = Input> {
  /** Names the operation to other threads and machines. Stored jobs refer to it, so keep it stable. */
  readonly id: string;
  /** Checks the input when a job is made, and before each run. The other functions get what it gives. */
  readonly input?: InputSchema<Given, Input> | undefined;
  /** The name of its jobs. Default: the id. */
  readonly name?: string | ((input: Input) => string) | undefined;
  /** A heading for menus. */
  readonly category?: string | undefined;
  /** The priority of its jobs, unless their options give one. */
  readonly priority?: number | undefined;
  /** The rule of its jobs, unless their options give one. */
  readonly rule?: ((input: Input) => ISchedulingRule | undefined) | undefined;
  /** One string or up to ten, by which its jobs can be found and cancelled together. */
  readonly family?: string | readonly string[] | ((input: Input) => string | readonly string[] | undefined) | undefined;
  /** The limit of its jobs, unless their options give one. A constant key limits the whole operation. */
  readonly limit?: JobLimit | ((input: Input) => JobLimit | undefined) | undefined;
  /** How its jobs are tried again. The fields of a job's own `retry` take the place of these. */
  readonly retry?: RetryOptions | undefined;
  /** How long each attempt of its jobs may run, unless their options say. */
  readonly timeout?: number | undefined;
  /** Whether the operation applies to `input`. Default: it does. */
  readonly enablesFor?: ((input: Input) => boolean) | undefined;
  /** The work. */
  readonly run: (input: Input, monitor: IProgressMonitor, context: OperationContext) => JobReturn<Value>;
}

/** Named work with plain-data input, which can run here, on a thread or on another machine. */
export interface Operation<Input = never, Value = unknown> {
  /** Names it to other threads and machines. */
  readonly id: string;
  /** A heading for menus. */
  readonly category: string | undefined;
  /** The name that a job for `input` gets. */
  readonly nameFor: (input: Input) => string;
  /** Whether the operation applies to `input`, and its schema accepts that. */
  readonly enablesFor: (input: Input) => boolean;
  /** Makes a job that runs on this event loop. Throws if the operation does not apply to `input`. */
  readonly createJob: (input: Input, options?: JobOptions) => Job<Value>;
}
