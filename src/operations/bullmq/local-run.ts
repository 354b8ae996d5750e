import { quote } from '../../host/arguments.js';
import type { JobManager } from '../../jobs/api/job-manager.js';
import { Job, recordOf } from '../../jobs/api/job.js';
import { NEVER_RAN, type Outcome } from '../../jobs/values/outcome.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { isStatus } from '../../progress/status.js';
import type { ProgressState } from '../../progress/task-progress.js';
import { contextWith, type OperationCore } from '../operation-core.js';
import { ReportPacer } from '../report-pacer.js';
import { checkStorable } from './json-data.js';
import type { StoredJob } from './stored-job.js';

/** Each report is a write to Redis. */
const REPORT_INTERVAL_MS = 200;

/** One run of a stored job, as a job of this process's manager. */
export class LocalRun extends Job {
  readonly #core: OperationCore;
  readonly #input: unknown;
  readonly #fencingToken: number;
  readonly #sendProgress: (progress: ProgressState) => void;
  #pacer: ReportPacer | undefined;
  #sendLatest: (() => void) | undefined;
  /** The value is one that cannot be stored, which no retry would change. */
  hasUnstorableValue = false;
  #wasScheduled = false;

  constructor(
    core: OperationCore,
    { name, input, priority, timeout }: StoredJob,
    manager: JobManager,
    fencingToken: number,
    sendProgress: (progress: ProgressState) => void,
  ) {
    // With its rule, so that it also keeps clear of the manager's other jobs.
    super(name, core.optionsFor(input, { manager, priority, timeout }));
    this.#core = core;
    this.#input = input;
    this.#fencingToken = fencingToken;
    this.#sendProgress = sendProgress;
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
    const value = await this.#core.run(this.#input, monitor, contextWith(this.#fencingToken));
    if (value === undefined || isStatus(value)) return value;
    try {
      checkStorable(`The value of operation ${quote(this.#core.id)}`, value);
    } catch (error) {
      this.hasUnstorableValue = true;
      throw error;
    }
    return value;
  }
}
