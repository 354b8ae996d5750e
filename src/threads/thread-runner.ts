import type { ErrorReporter } from '../jobs/events/error-reporter.js';
import { ShutdownError } from '../jobs/values/errors.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { carriersOfRuns } from '../operations/trace-carrier.js';
import type { CommonSettings } from './common-options.js';
import type { RunReport, Task } from './protocol.js';
import type { ThreadRun } from './thread-run.js';
import { ThreadSlots } from './thread-slots.js';

/** The threads of one kind of pool. They never get more runs at once than `maxThreads`. */
export interface ThreadSource {
  createRun(task: Task, monitor: IProgressMonitor): ThreadRun;
  /** It is called when no run is left. */
  close(): Promise<void>;
}

export interface ThreadsListener {
  reported(report: RunReport): void;
  /** A thread has failed while it had no job. */
  failed(error: Error): void;
}

/** The inside of a pool: its threads, and the runs that are on them. */
export class ThreadRunner {
  readonly slots: ThreadSlots;
  readonly #threads: ThreadSource;
  /** By slot. */
  readonly #runs: (ThreadRun | undefined)[];
  #nextRunId = 1;
  #lastReporter: ErrorReporter | undefined;
  #closed: Promise<void> | undefined;
  #onRunEnded: (() => void) | undefined;

  constructor(
    readonly settings: CommonSettings,
    createThreads: (listener: ThreadsListener) => ThreadSource,
  ) {
    this.slots = new ThreadSlots(settings.maxThreads);
    this.#runs = Array.from({ length: settings.maxThreads });
    this.#threads = createThreads({
      reported: (report) => this.#runs.find((run) => run?.task.runId === report.umbraJobsRun)?.hear(report),
      failed: (error) => this.#lastReporter?.reportThrown(error),
    });
  }

  checkOpen(): void {
    if (this.#closed) throw new ShutdownError('The thread pool has been closed');
  }

  get isClosed(): boolean {
    return this.#closed !== undefined;
  }

  /**
   * Returns or throws as the operation did. The job must have one of `slots`.
   * `begun` gets the run at once, for the caller to cancel it by.
   */
  async perform(
    work: Omit<Task, 'runId' | 'slot'>,
    monitor: IProgressMonitor,
    errors: ErrorReporter,
    begun: (run: ThreadRun) => void,
    transfer?: readonly object[],
  ): Promise<unknown> {
    this.checkOpen();
    this.#lastReporter = errors;
    const slot = this.#runs.indexOf(undefined);
    const trace = carriersOfRuns.get(monitor);
    const task = { runId: this.#nextRunId++, slot, ...(trace ? { ...work, trace } : work) };
    const run = (this.#runs[slot] = this.#threads.createRun(task, monitor));
    begun(run);
    // By a listener of `running`, say.
    if (monitor.isCanceled()) run.cancel(this.settings.gracePeriod);
    try {
      return await run.perform(transfer);
    } finally {
      this.#runs[slot] = undefined;
      this.#onRunEnded?.();
    }
  }

  close(): Promise<void> {
    if (this.#closed) return this.#closed;
    // Set first, so that listeners which hear of the cancels find the pool closed.
    this.#closed = Promise.resolve().then(() => this.#close());
    this.#cancelJobs();
    return this.#closed;
  }

  #cancelJobs(): void {
    for (const record of this.slots.scheduledJobs()) record.host.cancel(record);
  }

  async #close(): Promise<void> {
    // Again, for a job that was between two runs when one of its listeners closed the pool.
    this.#cancelJobs();
    while (this.#runs.some(Boolean)) await new Promise<void>((resolve) => (this.#onRunEnded = resolve));
    await this.#threads.close();
  }
}
