import { hasMethod, wrongType } from '../host/arguments.js';

/** The total of a task whose size is not known. */
export const UNKNOWN = -1;

/** Takes reports of progress, and tells whether the work has been cancelled. Careless reports never throw. */
export interface IProgressMonitor {
  /** Aborts when the work is cancelled. A job has a fresh one for each run. */
  readonly signal: AbortSignal;
  /** Names the task and gives its size in units of your choice, or `UNKNOWN`. */
  beginTask(name: string, total: number): void;
  /** Reports `work` more units as done. */
  worked(work: number): void;
  /** Names the current step. */
  subTask(name: string): void;
  /** Renames the task. */
  setTaskName(name: string): void;
  /** Reports all of the work as done. */
  done(): void;
  /** Whether the work should stop. */
  isCanceled(): boolean;
  /** Asks the work to stop, or takes that back. */
  setCanceled(canceled: boolean): void;
  /** Gives the event loop a turn if one is due, and rejects with `OperationCanceledError` if cancelled. */
  checkpoint(): Promise<void>;
}

/** @internal A method of the library's own monitors, for work that moves no bar but shows that the job is alive. */
export const STILL_WORKING = Symbol();

/** @internal */
export function noteStillWorking(monitor: object | undefined): void {
  (monitor as { [STILL_WORKING]?(): void } | undefined)?.[STILL_WORKING]?.();
}

/** @internal */
export function checkMonitor(name: string, value: unknown): IProgressMonitor {
  if (hasMethod(value, 'worked') && hasMethod(value, 'isCanceled')) return value as IProgressMonitor;
  throw wrongType(name, 'a progress monitor', value);
}

/** @internal Whether `work` is an amount that can be counted. */
export function isAmount(work: unknown): work is number {
  return typeof work === 'number' && work > 0;
}
