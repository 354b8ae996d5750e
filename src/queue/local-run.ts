import { recordOf } from '../jobs/api/job.js';
import { NEVER_RAN, type Outcome } from '../jobs/values/outcome.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { ProgressState } from '../progress/task-progress.js';
import type { OperationCore } from '../operations/operation-core.js';
import type { JobDescription } from './job-description.js';
import { OperationJob, type RunPlace } from './operation-job.js';
import { STORED, type StoredAttempt } from './stored-attempt.js';

export type { RunPlace };

/** One run of a stored job, as a job of this process's manager. */
export class LocalRun extends OperationJob {
  readonly [STORED]: StoredAttempt;
  readonly #description: JobDescription;
  readonly #fencingToken: number;
  readonly #sendProgress: (progress: ProgressState) => void;

  constructor(
    core: OperationCore,
    description: JobDescription,
    stored: StoredAttempt,
    { manager, threads }: RunPlace,
    fencingToken: number,
    sendProgress: (progress: ProgressState) => void,
  ) {
    const { name, input, priority, timeout } = description;
    // With its rule, so that it also keeps clear of the manager's other jobs.
    super(core, name, core.optionsFor(input, { manager, priority, timeout }), threads);
    this[STORED] = stored;
    this.#description = description;
    this.#fencingToken = fencingToken;
    this.#sendProgress = sendProgress;
  }

  /** Whether the queue tries the job again if this run fails. */
  get hasAttemptsLeft(): boolean {
    return this[STORED].attempt < (this.#description.retry?.attempts ?? 1) && !this.hasUnstorableValue;
  }

  /** Schedules the job, or throws if the manager refuses it. Its last progress is sent before the result is given. */
  perform(): Promise<Outcome> {
    return this.schedule()
      .join()
      .then(() => {
        this.finishProgress();
        return recordOf(this).outcome ?? NEVER_RAN;
      });
  }

  protected sendProgress(progress: ProgressState): void {
    this.#sendProgress(progress);
  }

  protected run(monitor: IProgressMonitor): Promise<unknown> {
    return this.work(this.#description, this.#fencingToken, monitor);
  }
}
