import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { reenact, statusOf, type PackedOutcome } from '../operations/packed-outcome.js';
import { ProgressReplay } from '../operations/progress-replay.js';
import { noteRetryAnswers } from '../operations/retry-answers.js';
import type { LogBatch } from '../operations/run-log.js';
import type { Reply, Task } from './protocol.js';

/** One run of a job on a thread of either kind, as its pool sees it. */
export abstract class ThreadRun {
  /** Set for a stored job. */
  onLog: ((batch: LogBatch) => void) | undefined;
  readonly #progress: ProgressReplay;

  constructor(
    readonly task: Task,
    monitor: IProgressMonitor,
  ) {
    this.#progress = new ProgressReplay(monitor);
  }

  /** Returns or throws as the operation did. It settles only when the operation's code has stopped. */
  abstract perform(transfer: readonly object[] | undefined): Promise<unknown>;

  /** Asks the operation to stop, and ends its thread if it has not after the grace period. */
  abstract cancel(gracePeriod: number): void;

  hear({ progress, log }: Pick<Reply, 'progress' | 'log'>): void {
    if (progress) this.#progress.apply(progress);
    if (log) this.onLog?.(log);
  }

  protected conclude(outcome: PackedOutcome, { retryAnswers }: Reply): unknown {
    if (!outcome.thrown) return reenact(outcome);
    const { cause } = statusOf(outcome);
    noteRetryAnswers(cause, retryAnswers);
    throw cause;
  }
}
