import type { JobOptions } from '../jobs/api/job-options.js';
import type { Job } from '../jobs/api/job.js';
import type { JobReturn } from '../jobs/values/job-body.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';

/** What a run can use of the place where it runs. */
export interface OperationContext {
  /** In a cluster: higher for each later run of this job or of one that conflicts, so that a store can refuse a stale writer. */
  readonly fencingToken: number | undefined;
  /** On a thread: moves these buffers of the value back instead of copying them. Elsewhere it does nothing. */
  transfer(...buffers: ArrayBufferLike[]): void;
}

/** What `defineOperation` takes. */
export interface OperationDefinition<Input, Value> {
  /** Names the operation to other threads and machines. Stored jobs refer to it, so keep it stable. */
  readonly id: string;
  /** The name of its jobs. Default: the id. */
  readonly name?: string | ((input: Input) => string) | undefined;
  /** A heading for menus. */
  readonly category?: string | undefined;
  /** The priority of its jobs, unless their options give one. */
  readonly priority?: number | undefined;
  /** The rule of its jobs, unless their options give one. */
  readonly rule?: ((input: Input) => ISchedulingRule | undefined) | undefined;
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
  /** Whether the operation applies to `input`. */
  readonly enablesFor: (input: Input) => boolean;
  /** Makes a job that runs on this event loop. Throws if the operation does not apply to `input`. */
  readonly createJob: (input: Input, options?: JobOptions) => Job<Value>;
}
