// How a queue runs a workflow. The code that does so comes with the workflow, from `umbra-jobs/workflows`.
import type { Run } from '../../jobs/core/job-record.js';
import type { OperationCore } from '../../operations/operation-core.js';
import type { Backend } from '../backend.js';
import type { JobDescription } from '../job-description.js';
import type { RunHistory, Sleep } from './history-storage.js';

/** What one run of a workflow gets from the worker that has it. */
export interface WorkflowPlace {
  readonly backend: Backend;
  readonly id: string;
  readonly description: JobDescription;
  readonly history: RunHistory;
  readonly run: Run;
  readonly fencingToken: number;
  /** The worker starts no more jobs, and so no more steps. */
  isClosing(): boolean;
  log(text: string): void;
}

/** `finish` returns or throws as the workflow has ended. */
export type WorkflowExit = Sleep | { readonly kind: 'handBack' } | { readonly kind: 'end'; finish(): unknown };

/** A workflow's time on a worker, from when it gets one until it sleeps, ends or is interrupted. */
export interface WorkflowRun {
  /** How the run has left its worker. Never rejects. */
  readonly exit: Promise<WorkflowExit>;
  /** Somebody else may have appended to the history. */
  noteHistory(): void;
  /** Aborts the running steps, and stores nothing more. Nothing is thrown into the workflow's function. */
  interrupt(reason: unknown): void;
}

export interface WorkflowCore extends OperationCore {
  startRun(place: WorkflowPlace): WorkflowRun;
}

export function isWorkflow(core: OperationCore): core is WorkflowCore {
  return core.isWorkflow === true;
}
