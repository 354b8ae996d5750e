import { quote } from '../host/arguments.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import type { JobOptions } from '../jobs/api/job-options.js';
import { Job, recordOf } from '../jobs/api/job.js';
import { schedulerOf } from '../jobs/api/managers.js';
import { Scheduler } from '../jobs/core/scheduler.js';
import type { Outcome } from '../jobs/values/outcome.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { isStatus } from '../progress/status.js';
import type { ProgressState } from '../progress/task-progress.js';
import { contextWith, type OperationCore } from '../operations/operation-core.js';
import { ReportPacer } from '../operations/report-pacer.js';
import type { ThreadRun } from '../threads/thread-run.js';
import type { ThreadRunner } from '../threads/thread-runner.js';
import { afterRun, type NextStep, type StopReason } from './after-run.js';
import { delayAfterAttempt, type JobDescription } from './job-description.js';
import { checkStorable } from './json-data.js';

/** A report may be a write to Redis. */
const REPORT_INTERVAL_MS = 200;

/** Where the runs of a queue take place. */
export interface RunPlace {
  readonly manager: JobManager;
  readonly threads: ThreadRunner | undefined;
  /** It starts no more jobs, and lets the running ones finish. */
  readonly isClosing: boolean;
}

/** The manager or the pool is ending its jobs, which is no reason to end those that are meant to outlive it. */
export function isShuttingDown({ manager, threads }: RunPlace): boolean {
  return schedulerOf(manager).admission === 'closed' || threads?.isClosed === true;
}

/** What a back end does when one of its jobs gives up its worker to await another, and before that job goes on. */
export interface Lender {
  lendSlot(): Promise<void>;
  takeSlotBack(): Promise<void>;
}

/** A job of this process's manager that does the work of a stored job, here or on a thread. */
export abstract class OperationJob extends Job {
  readonly #core: OperationCore;
  readonly #place: RunPlace;
  #threadRun: ThreadRun | undefined;
  #pacer: ReportPacer | undefined;
  #sendLatest: (() => void) | undefined;
  #wasScheduled = false;
  /** The value is one that cannot be stored, which no retry would change. */
  hasUnstorableValue = false;
  abstract readonly lender: Lender;
  /** The first reason for which it was asked to stop. */
  stoppedFor: StopReason | undefined;

  constructor(core: OperationCore, name: string, options: JobOptions, place: RunPlace) {
    super(name, options);
    this.#core = core;
    this.#place = place;
    const { threads } = place;
    if (threads === undefined) return;
    threads.slots.noteManager(Scheduler.of(recordOf(this)));
    recordOf(this).ensureExtras().throttles = [threads.slots];
  }

  /** Only its queue can have a stored job run again. */
  override shouldSchedule(): boolean {
    const isFirst = !this.#wasScheduled;
    this.#wasScheduled = true;
    return isFirst;
  }

  /** `error` becomes the reason of the run's signal. */
  stop(reason: StopReason, error?: unknown): void {
    this.stoppedFor ??= reason;
    recordOf(this).host.cancel(recordOf(this), error);
  }

  noteProgress(): void {
    const progress = recordOf(this).run?.monitor.progress;
    if (progress === undefined) return;
    this.#sendLatest ??= () => this.sendProgress(progress.state);
    (this.#pacer ??= new ReportPacer(REPORT_INTERVAL_MS, this.#sendLatest)).request();
  }

  /** Sets `stoppedFor` if the cancel has come through the manager, as from a view or from a shutdown. */
  protected noteStop(): void {
    if (recordOf(this).run?.wasCanceled) this.stoppedFor ??= isShuttingDown(this.#place) ? 'interruption' : 'cancel';
  }

  protected stepAfter(outcome: Outcome, attempt: number, { retry }: JobDescription): NextStep {
    this.noteStop();
    const place = this.#place;
    const worker = isShuttingDown(place) ? 'shuttingDown' : place.isClosing ? 'closing' : 'serving';
    return afterRun({
      outcome,
      stoppedFor: this.stoppedFor,
      worker,
      attempt,
      retry,
      delayAfter: (failed) => delayAfterAttempt({ retry }, failed),
      isHopeless: this.hasUnstorableValue,
    });
  }

  protected abstract sendProgress(progress: ProgressState): void;

  /** For the end of a run. It sends the report that is being held back. */
  protected finishProgress(): void {
    if (this.#pacer?.isBehind) this.#sendLatest?.();
    this.#pacer?.stop();
    this.#pacer = this.#sendLatest = undefined;
  }

  protected async work({ input }: JobDescription, fencingToken: number, monitor: IProgressMonitor): Promise<unknown> {
    const { threads } = this.#place;
    const value = await (threads
      ? this.#workOnThread(threads, input, fencingToken, monitor)
      : this.#core.run(input, monitor, contextWith(fencingToken)));
    if (value === undefined || isStatus(value)) return value;
    try {
      checkStorable(`The value of operation ${quote(this.#core.id)}`, value);
    } catch (error) {
      this.hasUnstorableValue = true;
      throw error;
    }
    return value;
  }

  protected override canceling(): void {
    this.#threadRun?.cancel(this.#place.threads!.settings.gracePeriod);
  }

  async #workOnThread(
    threads: ThreadRunner,
    input: unknown,
    fencingToken: number,
    monitor: IProgressMonitor,
  ): Promise<unknown> {
    const work = { operationId: this.#core.id, input, fencingToken };
    try {
      return await threads.perform(work, monitor, recordOf(this).host.errors, (run) => (this.#threadRun = run));
    } finally {
      this.#threadRun = undefined;
    }
  }
}
