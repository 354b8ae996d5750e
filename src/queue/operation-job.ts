import { invalidState, quote } from '../host/arguments.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import type { JobOptions } from '../jobs/api/job-options.js';
import { Job, recordOf } from '../jobs/api/job.js';
import { schedulerOf } from '../jobs/api/managers.js';
import type { Run } from '../jobs/core/job-record.js';
import { Scheduler } from '../jobs/core/scheduler.js';
import type { Outcome } from '../jobs/values/outcome.js';
import { WAY_OUT } from '../jobs/waits/deadlock-messages.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { isStatus, Status } from '../progress/status.js';
import type { ProgressState } from '../progress/task-progress.js';
import { isInvalidInputOf } from '../operations/input-schema.js';
import { contextOf, type OperationCore } from '../operations/operation-core.js';
import { ReportPacer } from '../operations/report-pacer.js';
import { RunLog } from '../operations/run-log.js';
import type { ThreadRun } from '../threads/thread-run.js';
import type { ThreadRunner } from '../threads/thread-runner.js';
import { afterRun, type NextStep, type Pause, type StopReason } from './after-run.js';
import type { StoredLogLine } from './backend.js';
import type { RunHistory } from './history/history-storage.js';
import { isWorkflow, type WorkflowCore, type WorkflowRun } from './history/workflow-runner.js';
import { retryOf, type JobDescription } from './job-description.js';
import { checkStorable } from './json-data.js';
import { ADVICE_ON_BLOCKED_JOB } from './queue-errors.js';
import { STORED, type StoredAttempt } from './stored-attempt.js';
import { StoredRetry } from './stored-retry.js';

/** Progress is sent only this often, since each report may be a write to Redis. */
const REPORT_INTERVAL_MS = 200;

/** Log lines are sent only this often, since a job that logs without pause can fill a megabyte in each batch. */
const LOG_INTERVAL_MS = 500;

interface StoredWork {
  readonly id: string;
  readonly description: JobDescription;
  readonly attempt: number;
  readonly fencingToken: number;
}

/** Where the runs of a queue take place. */
export interface RunPlace {
  readonly manager: JobManager;
  readonly threads: ThreadRunner | undefined;
  /** The queue starts no more jobs, and lets the running ones finish. */
  readonly isClosing: boolean;
}

/**
 * Whether the manager or the pool is cancelling all its jobs. Stored jobs are meant to outlive both, so such a cancel
 * only interrupts their runs.
 */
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
  #log: RunLog | undefined;
  /** The retry settings of the run that has just failed. */
  #retry: StoredRetry | undefined;
  /** The run has failed in a way that no retry would change. */
  #isHopeless = false;
  #workflowRun: WorkflowRun | undefined;
  /** How a workflow's latest run left its worker, if the workflow had not ended. */
  #pause: Pause | undefined;
  #hasPassedOnCancel = false;
  abstract readonly [STORED]: StoredAttempt;
  abstract readonly lender: Lender;
  /** The first reason for which the run was asked to stop. */
  stoppedFor: StopReason | undefined;

  constructor(core: OperationCore, name: string, options: JobOptions, place: RunPlace) {
    super(name, options);
    this.#core = core;
    this.#place = place;
    const { threads } = place;
    if (threads === undefined || this.isWorkflow) return;
    threads.slots.noteManager(Scheduler.of(recordOf(this)));
    recordOf(this).ensureExtras().throttles = [threads.slots];
  }

  get [WAY_OUT](): string {
    return ADVICE_ON_BLOCKED_JOB;
  }

  get isWorkflow(): boolean {
    return isWorkflow(this.#core);
  }

  /** The run has ended because the workflow has nothing to do but wait. True until `stepAfter` is called. */
  get isFallingAsleep(): boolean {
    return this.#pause?.kind === 'sleep';
  }

  /** A back end calls this when somebody other than this job's run may have appended to its history. */
  noteHistory(): void {
    this.#workflowRun?.noteHistory();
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
    this.#workflowRun?.interrupt(error);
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
    this.#retry?.stopAsking();
    const { run } = recordOf(this);
    if (!run?.wasCanceled || this.stoppedFor !== undefined) return;
    if (isShuttingDown(this.#place)) {
      this.stoppedFor = 'interruption';
      this.#workflowRun?.interrupt(run.monitor.signal.reason);
    } else if (this.isWorkflow) this.#passOnCancel();
    else this.stoppedFor = 'cancel';
  }

  /**
   * Called in `review`, before `stepAfter`. Gives a promise if `retry.when` or `retry.delay` has returned a promise.
   */
  protected askAboutRetry(run: Run, outcome: Outcome, attempt: number, job: JobDescription): Promise<void> | undefined {
    this.noteStop();
    // A workflow's `retry` is for each of its steps.
    const mayRetry = outcome.result.severity === Status.ERROR && !this.isWorkflow;
    const options = mayRetry ? retryOf(this.#core, job) : undefined;
    this.#retry = options && new StoredRetry(options);
    this.#isHopeless ||= isInvalidInputOf(this.#core.id, outcome.thrown?.error);
    return this.#isHopeless ? undefined : this.#retry?.ask(run, outcome, attempt);
  }

  protected stepAfter(outcome: Outcome, attempt: number): NextStep {
    this.noteStop();
    const [place, retry, pause] = [this.#place, this.#retry, this.#pause];
    this.#pause = undefined;
    return afterRun({
      outcome,
      stoppedFor: this.stoppedFor,
      worker: isShuttingDown(place) ? 'shuttingDown' : place.isClosing ? 'closing' : 'serving',
      attempt,
      retry: retry?.options,
      delayAfter: (failed) => retry!.delayAfter(failed),
      isHopeless: this.#isHopeless || retry?.wasDeclined === true,
      pause,
    });
  }

  /** Whether `retry` allows another attempt, once `askAboutRetry` has answered. */
  protected allowsAnother(attempt: number): boolean {
    const retry = this.#retry;
    return retry !== undefined && attempt < retry.options.attempts && !retry.wasDeclined && !this.#isHopeless;
  }

  protected abstract sendProgress(progress: ProgressState): void;

  /** The lines must be stored before the run's result is. */
  protected abstract sendLog(lines: readonly StoredLogLine[]): void;

  /** Opens the job's history for the current run. */
  protected abstract openHistory(): RunHistory;

  /** At the end of a run, sends the progress report and the log lines that are being held back. */
  protected finishReports(): void {
    if (this.#pacer?.isBehind) this.#sendLatest?.();
    this.#pacer?.stop();
    this.#log?.flush();
    this.#log?.end();
    this.#pacer = this.#sendLatest = this.#log = undefined;
  }

  protected async work(work: StoredWork, monitor: IProgressMonitor): Promise<unknown> {
    const { id, description, attempt, fencingToken } = work;
    const { threads } = this.#place;
    const log = new RunLog(LOG_INTERVAL_MS, ({ lines }) => this.sendLog(lines.map((line) => ({ ...line, attempt }))));
    this.#log = log;
    if (isWorkflow(this.#core)) return this.#runWorkflow(this.#core, work, log);
    if (description.workflow) {
      this.#isHopeless = true;
      throw invalidState(
        `Job ${quote(id)} is a workflow, but this worker's ${quote(this.#core.id)} is a plain operation`,
      );
    }
    const value = await (threads
      ? this.#workOnThread(threads, work, log, monitor)
      : this.#core.run(
          description.input,
          monitor,
          contextOf(attempt, id, fencingToken, (text) => log.write(text)),
        ));
    if (value === undefined || isStatus(value)) return value;
    try {
      checkStorable(`The value of operation ${quote(this.#core.id)}`, value);
    } catch (error) {
      this.#isHopeless = true;
      throw error;
    }
    return value;
  }

  protected override canceling(): void {
    this.#threadRun?.cancel(this.#place.threads!.settings.gracePeriod);
  }

  async #runWorkflow(core: WorkflowCore, { id, description, fencingToken }: StoredWork, log: RunLog): Promise<unknown> {
    const workflowRun = (this.#workflowRun = core.startRun({
      backend: this[STORED].backend,
      id,
      description,
      history: this.openHistory(),
      run: recordOf(this).run!,
      fencingToken,
      isClosing: () => this.#place.isClosing,
      log: (text) => log.write(text),
    }));
    const exit = await workflowRun.exit;
    this.#workflowRun = undefined;
    if (exit.kind === 'end') return exit.finish();
    this.#pause = exit;
    return exit.kind === 'sleep' ? undefined : Status.CANCEL_STATUS;
  }

  /** A workflow may have work to undo. So a cancel through the manager is stored, just as a handle's cancel is. */
  #passOnCancel(): void {
    if (this.#hasPassedOnCancel) return;
    this.#hasPassedOnCancel = true;
    if (this.#workflowRun === undefined) this.stoppedFor = 'interruption';
    const { backend, id } = this[STORED];
    backend.cancel(id).catch((error: unknown) => backend.isClosed || recordOf(this).host.errors.reportThrown(error));
  }

  async #workOnThread(
    threads: ThreadRunner,
    work: StoredWork,
    log: RunLog,
    monitor: IProgressMonitor,
  ): Promise<unknown> {
    const begun = (run: ThreadRun): void => {
      this.#threadRun = run;
      run.onLog = (batch) => log.copy(batch);
    };
    const { id, description, attempt, fencingToken } = work;
    const task = { operationId: this.#core.id, id, input: description.input, attempt, fencingToken };
    try {
      return await threads.perform(task, monitor, recordOf(this).host.errors, begun);
    } finally {
      this.#threadRun = undefined;
    }
  }
}
