import type { JobReturn, JobValue } from '../jobs/values/job-body.js';
import type { RetryOptions } from '../jobs/values/time-options.js';
import type { Operation, OperationContext, OperationDefinition } from '../operations/operation.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { EnqueueOptions } from '../queue/queue-options.js';

/** What the function of a step gets. */
export interface StepContext {
  /** Aborts at a cancel, at the step's timeout, and when the worker has to let go of the workflow. */
  readonly signal: AbortSignal;
  /** The same in every attempt of this step, and in no other step or workflow. Use it as an idempotency key. */
  readonly key: string;
  /** Counts from 1. */
  readonly attempt: number;
  /** Higher for each later run of the workflow, so that another system can refuse a stale writer. */
  readonly fencingToken: number;
}

/** Options of `step`. */
export interface StepOptions {
  /** Its fields take the place of those of the workflow's `retry`. */
  readonly retry?: Partial<Omit<RetryOptions, 'keepRule'>> | undefined;
  /** How long each attempt may run. Default: the workflow's `timeout`. */
  readonly timeout?: number | undefined;
}

/** Options of `waitFor`. */
export interface WaitForOptions {
  /** After so many milliseconds from the first call, the wait rejects with a `TimeoutError`. Default: never. */
  readonly timeout?: number | undefined;
}

/** Options of `child`. */
export type ChildOptions = Omit<EnqueueOptions, 'share' | 'replace'>;

/** The calls whose answers a workflow remembers. Each step, sleep and child needs a name of its own. */
export interface WorkflowContext extends OperationContext {
  /** The id of the workflow's job. */
  readonly id: string;
  /** Runs `work`, and resolves once its JSON value is stored. After that it never runs again. */
  readonly step: <Value>(
    name: string,
    work: (context: StepContext) => JobReturn<Value>,
    options?: StepOptions,
  ) => Promise<JobValue<Value>>;
  /** Resolves after so many milliseconds from the first call, at that date, or at `job.wakeUp()`. */
  readonly sleep: (name: string, until: number | Date) => Promise<void>;
  /** Takes the next message from `job.send`, also one that was sent earlier. */
  readonly waitFor: {
    /** Gives the value of the next message of that name. */
    <Value = unknown>(name: string, options?: WaitForOptions): Promise<Value>;
    /** Gives the next message that has any of these names. */
    <Value = unknown, Name extends string = string>(
      names: readonly Name[],
      options?: WaitForOptions,
    ): Promise<{
      /** The name of the message that came. */
      name: Name;
      /** Its value. */
      value: Value;
    }>;
  };
  /** Enqueues a job or a workflow exactly once, and gives its value or throws its failure. */
  readonly child: {
    /** For an operation that takes an input. */
    <Input, Value>(
      name: string,
      operation: Operation<Input, Value>,
      input: NoInfer<Input>,
      options?: ChildOptions,
    ): Promise<Value>;
    /** For an operation with no input. */
    <Value>(name: string, operation: Operation<void, Value>): Promise<Value>;
  };
}

/** What `defineWorkflow` takes. Its `retry` and `timeout` are the defaults of its steps. */
export interface WorkflowDefinition<Input, Value, Given = Input> extends Omit<
  OperationDefinition<Input, Value, Given>,
  'run'
> {
  /** It runs again from the top after a restart or a wait, so all that it does to the world belongs in steps. */
  readonly run: (input: Input, monitor: IProgressMonitor, context: WorkflowContext) => JobReturn<Value>;
}
