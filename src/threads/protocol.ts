// What a pool and its threads say to each other.
import type { ProgressState } from '../progress/task-progress.js';
import type { PackedOutcome } from '../operations/packed-outcome.js';
import type { RetryAnswers } from '../operations/retry-answers.js';
import type { LogBatch } from '../operations/run-log.js';
import type { TraceCarrier } from '../operations/trace-carrier.js';

export interface Task {
  readonly runId: number;
  readonly slot: number;
  readonly operationId: string;
  readonly input: unknown;
  readonly attempt: number;
  /** This and the token are those of a stored job. */
  readonly id?: string | undefined;
  readonly fencingToken?: number | undefined;
  readonly trace?: TraceCarrier;
}

/** It carries the last progress and the log itself, since a `RunReport` comes by another port and may be overtaken. */
export interface Reply extends PackedOutcome {
  readonly progress?: ProgressState | undefined;
  readonly log?: LogBatch | undefined;
  readonly retryAnswers?: RetryAnswers | undefined;
}

export interface RunReport {
  readonly umbraJobsRun: number;
  readonly progress?: ProgressState;
  readonly log?: LogBatch;
}
