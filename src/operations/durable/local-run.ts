import { quote } from '../../host/arguments.js';
import type { JobManager } from '../../jobs/api/job-manager.js';
import { Job, recordOf } from '../../jobs/api/job.js';
import { Scheduler } from '../../jobs/core/scheduler.js';
import { NEVER_RAN, type Outcome } from '../../jobs/values/outcome.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { isStatus } from '../../progress/status.js';
import type { ProgressState } from '../../progress/task-progress.js';
import { contextWith, type OperationCore } from '../operation-core.js';
import { ReportPacer } from '../report-pacer.js';
import type { ThreadRun } from '../threads/thread-run.js';
import type { ThreadRunner } from '../threads/thread-runner.js';
import { checkStorable } from './json-data.js';
import type { JobDescription } from './job-description.js';
import { STORED, type StoredAttempt } from './stored-attempt.js';

/** A report may be a write to Redis. */
const REPORT_INTERVAL_MS = 200;

/** Where the runs of a queue take place. */
export interface RunPlace {
  readonly manager: JobManager;
  readonly threads: ThreadRunner | undefined;
}

/** One run of a stored job, as a job of this process's manager. */
export class LocalRun extends Job {
  readonly [STORED]: StoredAttempt;
  readonly #attempts: number;
  readonly #core: OperationCore;
  readonly #input: unknown;
  readonly #fencingToken: number;
  readonly #sendProgress: (progress: ProgressState) => void;
  readonly #threads: ThreadRunner | undefined;
  #threadRun: ThreadRun | undefined;
  #pacer: ReportPacer | undefined;
  #sendLatest: (() => void) | undefined;
  /** The value is one that cannot be stored, which no retry would change. */
  hasUnstorableValue = false;
  #wasScheduled = false;

  constructor(
    core: OperationCore,
    { name, input, priority, retry, timeout }: JobDescription,
    stored: StoredAttempt,
    { manager, threads }: RunPlace,
    fencingToken: number,
    sendProgress: (progress: ProgressState) => void,
  ) {
    // With its rule, so that it also keeps clear of the manager's other jobs.
    super(name, core.optionsFor(input, { manager, priority, timeout }));
    this[STORED] = stored;
    this.#attempts = retry?.attempts ?? 1;
    this.#core = core;
    this.#input = input;
    this.#fencingToken = fencingToken;
    this.#sendProgress = sendProgress;
    this.#threads = threads;
    if (threads === undefined) return;
    threads.slots.noteManager(Scheduler.of(recordOf(this)));
    recordOf(this).ensureExtras().throttles = [threads.slots];
  }

  /** Whether the queue tries the job again if this run fails. */
  get hasAttemptsLeft(): boolean {
    return this[STORED].attempt < this.#attempts && !this.hasUnstorableValue;
  }

  /** Schedules the job, or throws if the manager refuses it. Its last progress is sent before the result is given. */
  perform(): Promise<Outcome> {
    return this.schedule()
      .join()
      .then(() => {
        if (this.#pacer?.isBehind) this.#sendLatest?.();
        this.#pacer?.stop();
        return recordOf(this).outcome ?? NEVER_RAN;
      });
  }

  /** It has no lease for a second run. */
  override shouldSchedule(): boolean {
    const isFirst = !this.#wasScheduled;
    this.#wasScheduled = true;
    return isFirst;
  }

  stop(reason?: unknown): void {
    recordOf(this).host.cancel(recordOf(this), reason);
  }

  noteProgress(): void {
    const progress = recordOf(this).run?.monitor.progress;
    if (progress === undefined) return;
    this.#sendLatest ??= () => this.#sendProgress(progress.state);
    (this.#pacer ??= new ReportPacer(REPORT_INTERVAL_MS, this.#sendLatest)).request();
  }

  protected async run(monitor: IProgressMonitor): Promise<unknown> {
    const value = await (this.#threads
      ? this.#runOnThread(this.#threads, monitor)
      : this.#core.run(this.#input, monitor, contextWith(this.#fencingToken)));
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
    this.#threadRun?.cancel(this.#threads!.settings.gracePeriod);
  }

  async #runOnThread(threads: ThreadRunner, monitor: IProgressMonitor): Promise<unknown> {
    const work = { operationId: this.#core.id, input: this.#input, fencingToken: this.#fencingToken };
    try {
      return await threads.perform(work, monitor, recordOf(this).host.errors, (run) => (this.#threadRun = run));
    } finally {
      this.#threadRun = undefined;
    }
  }
}
