import type { Status } from '../progress/status.js';
import { StatusError } from '../progress/errors.js';
import { NEVER_RAN } from '../jobs/values/outcome.js';
import { statusOf } from '../operations/packed-outcome.js';
import type { JobFile, StoredFailure } from './backend.js';
import type { StepDetails } from './history/step-details.js';
import type { StoredState } from './listing.js';

/** @internal */
export const MOST_FAILURES_KEPT = 100;

/** What `inspect` gives. */
export interface StoredJobDetails<Value = unknown> {
  /** The id by which any process can `get` the job. */
  readonly id: string;
  /** The name that people see. */
  readonly name: string;
  /** The id of its operation. */
  readonly operation: string;
  /** Where it stands. */
  readonly state: StoredState;
  /** The input as it was given, before any schema was applied. */
  readonly input: unknown;
  /** Its class, from `Job.INTERACTIVE` to `Job.DECORATE`. */
  readonly priority: number;
  /** The families from its operation and from its `enqueue`. */
  readonly families: readonly string[];
  /** The number of the latest attempt that has begun. It is 0 before the first, also after `retry`. */
  readonly attempt: number;
  /** The last report of its latest run, if there was one. */
  readonly progress:
    | {
        /** As given to `beginTask` or `setTaskName`. */
        readonly taskName: string;
        /** As given to `subTask`. */
        readonly subTaskName: string;
        /** The units of the whole task. Absent before `beginTask`. */
        readonly total: number | undefined;
        /** The units that are done. */
        readonly worked: number;
        /** Whether `done` was called. */
        readonly finished: boolean;
      }
    | undefined;
  /** Its latest 1,000 lines from `context.log`, the oldest first. */
  readonly logs: readonly {
    /** Cut to 1,000 characters. */
    readonly text: string;
    /** When it was logged. */
    readonly time: Date;
    /** The attempt that logged it. */
    readonly attempt: number;
  }[];
  /** The failures of its earlier attempts, up to the latest 100, the oldest first. A final one is in `result`. */
  readonly errors: readonly {
    /** What was thrown, or a `StatusError`. */
    readonly error: unknown;
    /** The error's message. */
    readonly message: string;
    /** When the attempt ended. */
    readonly time: Date;
    /** The attempt that failed. */
    readonly attempt: number;
  }[];
  /** The calls that a workflow has made, in the order in which they began. A plain job has none. */
  readonly steps: readonly StepDetails[];
  /** The id of the workflow whose child it is. */
  readonly parentId: string | undefined;
  /** When it was stored. */
  readonly enqueuedAt: Date;
  /** When it wakes, if it sleeps. */
  readonly dueAt: Date | undefined;
  /** When its latest run began. */
  readonly startedAt: Date | undefined;
  /** When it ended. */
  readonly endedAt: Date | undefined;
  /** How it ended. */
  readonly result: Status | undefined;
  /** What its operation returned. */
  readonly value: Value | undefined;
}

/** @internal */
export function toDetails<Value>(file: JobFile, steps: readonly StepDetails[]): StoredJobDetails<Value> {
  const { id, state, attempt, progress, outcome, description } = file;
  const { name, operation, input, priority, families = [] } = description;
  return {
    id,
    name,
    operation,
    state,
    input,
    priority,
    families,
    attempt,
    progress,
    logs: file.logs.map(({ text, time, attempt }) => ({ text, time: new Date(time), attempt })),
    errors: file.failures.map(toError),
    steps,
    parentId: file.parentId,
    enqueuedAt: new Date(file.enqueuedAt),
    dueAt: toDate(file.dueAt),
    startedAt: toDate(file.startedAt),
    endedAt: toDate(file.endedAt),
    result: outcome ? statusOf(outcome) : state === 'canceled' ? NEVER_RAN.result : undefined,
    value: outcome?.value as Value | undefined,
  };
}

function toError({ attempt, time, outcome }: StoredFailure): StoredJobDetails['errors'][number] {
  const status = statusOf(outcome);
  const error = outcome.thrown ? status.cause : new StatusError(status);
  return { error, message: status.message, time: new Date(time), attempt };
}

function toDate(time: number | undefined): Date | undefined {
  return time === undefined ? undefined : new Date(time);
}
