import { recordOf } from '../jobs/api/job.js';
import type { Answer, JobFeature, JobRecord, Run } from '../jobs/core/job-record.js';
import type { Outcome } from '../jobs/values/outcome.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { ProgressState } from '../progress/task-progress.js';
import type { OperationCore } from '../operations/operation-core.js';
import type { NextStep } from './after-run.js';
import type { StoredLogLine } from './backend.js';
import type { RunHistory } from './history/history-storage.js';
import { runTimeoutOf, type JobDescription } from './job-description.js';
import { OperationJob, type Lender, type RunPlace } from './operation-job.js';
import { STORED, type StoredAttempt } from './stored-attempt.js';

export type { RunPlace };

/** A manager does not report a job's failure to `onError` if the job has an answer. */
const HANDLED: Answer = { give() {} };

/** Whoever has fetched the job. */
export interface RunOwner {
  readonly lender: Lender;
  sendProgress(progress: ProgressState): void;
  sendLog(lines: readonly StoredLogLine[]): void;
  openHistory(): RunHistory;
  /** Called while the run still holds its rule, if the job will be tried again or is a workflow that goes to sleep. */
  keepRule(record: JobRecord): void;
}

/** One run of a stored job, as a job of this process's manager. */
export class LocalRun extends OperationJob implements JobFeature {
  readonly [STORED]: StoredAttempt;
  readonly #description: JobDescription;
  readonly #fencingToken: number;
  readonly #owner: RunOwner;
  #next: NextStep | undefined;
  #onEnding: (() => void) | undefined;

  constructor(
    core: OperationCore,
    description: JobDescription,
    stored: StoredAttempt,
    place: RunPlace,
    fencingToken: number,
    owner: RunOwner,
  ) {
    const { name, input, priority } = description;
    const { rule } = core.placeFor(input, {});
    // The local job has the stored job's rule, so that it also keeps clear of the manager's other jobs.
    super(core, name, { manager: place.manager, priority, rule, timeout: runTimeoutOf(core, description) }, place);
    this[STORED] = stored;
    this.#description = description;
    this.#fencingToken = fencingToken;
    this.#owner = owner;
    recordOf(this).addFeature(this);
  }

  get lender(): Lender {
    return this.#owner.lender;
  }

  /** Whether the queue tries the job again, once this run has failed. */
  get hasAttemptsLeft(): boolean {
    return this.allowsAnother(this[STORED].attempt);
  }

  /** Schedules the job, or throws if the manager refuses it. Its last progress is sent before the result is given. */
  perform(): Promise<NextStep> {
    return this.schedule()
      .join()
      .then(() => this.#takeNextStep());
  }

  askedToStop(): void {
    this.noteStop();
  }

  review(run: Run, outcome: Outcome): Outcome | Promise<Outcome> {
    return this.askAboutRetry(run, outcome, this[STORED].attempt, this.#description)?.then(() => outcome) ?? outcome;
  }

  ending(record: JobRecord, outcome: Outcome): void {
    const next = (this.#next = this.stepAfter(outcome, this[STORED].attempt));
    // To the manager each attempt is a whole job, but only the last is to reach `onError`.
    if (next.kind !== 'end') record.answer ??= HANDLED;
    if (next.kind === 'sleep') record.ensureExtras().sleepsElsewhere = true;
    const keepsRule = next.kind === 'sleep' || (next.kind === 'retry' && next.keepsRule);
    if (keepsRule && record.rule) this.#owner.keepRule(record);
    this.#onEnding?.();
  }

  protected sendProgress(progress: ProgressState): void {
    this.#owner.sendProgress(progress);
  }

  protected sendLog(lines: readonly StoredLogLine[]): void {
    this.#owner.sendLog(lines);
  }

  protected openHistory(): RunHistory {
    return this.#owner.openHistory();
  }

  protected run(monitor: IProgressMonitor): Promise<unknown> {
    const { id, attempt } = this[STORED];
    return this.work({ id, attempt, description: this.#description, fencingToken: this.#fencingToken }, monitor);
  }

  #takeNextStep(): NextStep | Promise<NextStep> {
    // In a suspended manager, `join` does not wait for a job that has yet to start.
    if (this.#next === undefined)
      return new Promise<void>((resolve) => (this.#onEnding = resolve)).then(() => this.#takeNextStep());
    this.finishReports();
    return this.#next;
  }
}
