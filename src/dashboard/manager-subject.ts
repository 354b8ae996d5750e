import { take } from '../host/take.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import type { BulkAction } from '../queue/backend.js';
import { RunRecorder } from '../views/timeline/run-recorder.js';
import type { Bar, TimelineUpdate } from '../views/timeline/timeline.js';
import { cancel, NONE, resultOf, RUNNING, SLEEPING, WAITING, type WatchedJob } from '../views/watched-jobs.js';
import { sleepLeftOf } from '../views/watched-line.js';
import { hasCondition, MOST_ROWS, type Filter, type Listing, type Overview } from './frame.js';
import { JobIds } from './job-ids.js';
import { wakeUp } from './manager-jobs.js';
import { ManagerRows, type KeptFailure } from './manager-rows.js';
import { searchJobs } from './manager-search.js';
import { canRetry, retryInManager } from './retry.js';
import { ROWS_A_PAGE, type Selection, type Subject } from './subject.js';

const STATES = [
  ['running', RUNNING],
  ['waiting', WAITING],
  ['sleeping', SLEEPING],
] as const;

/** Sleeping jobs are not kept by their times, so the soonest are looked for among this many. */
const MOST_SLEEPERS_READ = 2000;

/** The jobs of a manager. An overview takes the same time however many are queued. */
export class ManagerSubject implements Subject {
  readonly noun = 'manager';
  readonly interval = 500;
  readonly #recorder: RunRecorder;
  readonly #ids = new JobIds();
  readonly #rows: ManagerRows;
  /** The last failure of each job, the oldest first. */
  readonly #failures = new Map<WatchedJob, KeptFailure>();
  /** How many failures later ones have pushed off that list. */
  #droppedFailures = 0;
  readonly #ended = { succeeded: 0, failed: 0, canceled: 0 };

  constructor(private readonly manager: JobManager) {
    this.#recorder = new RunRecorder(manager, { ended: (job, result) => this.#noteEnd(job, result) });
    this.#rows = new ManagerRows(this.#ids, this.#recorder.waits);
  }

  overview(): Overview {
    const { line } = this.#recorder;
    const sleepers = [...take(line.inState(SLEEPING), MOST_SLEEPERS_READ)]
      .map((job) => ({ job, left: sleepLeftOf(job) ?? Number.MAX_VALUE }))
      .sort((a, b) => a.left - b.left);
    const scheduled = { running: line.count(RUNNING), waiting: line.count(WAITING), sleeping: line.count(SLEEPING) };
    return {
      suspended: this.manager.isSuspended(),
      concurrency: line.concurrency < Infinity ? line.concurrency : undefined,
      counts: { ...scheduled, ...this.#ended },
      totals: { ...scheduled, failed: this.#failures.size + this.#droppedFailures },
      running: [...take(line.inState(RUNNING), MOST_ROWS)].map((job) => this.#rows.of(job)),
      waiting: [...take(line.inState(WAITING), MOST_ROWS)].map((job) => this.#rows.of(job)),
      sleeping: sleepers.slice(0, MOST_ROWS).map(({ job }) => this.#rows.of(job)),
      failed: [...this.#failures].reverse().map(([job, failure]) => this.#rows.failed(job, failure)),
    };
  }

  /** With no condition it lists nothing, since the overview has those rows. */
  async list(filter: Filter): Promise<Listing> {
    const empty = { rows: [], operations: [] };
    if (filter.job) {
      const job = this.#ids.jobOf(filter.job);
      if (job === undefined) throw new Error('The job is no longer known. A manager keeps no job that has ended');
      return { ...empty, job: this.#rows.viewOf(job, this.#failures.get(job)) };
    }
    if (!hasCondition(filter)) return empty;
    const start = Math.max(0, Math.floor(Number(filter.after)) || 0);
    const end = start + ROWS_A_PAGE;
    const jobs = await this.#find(filter, end + 1);
    const rows = jobs.slice(start, end).map((job) => {
      const failure = this.#failures.get(job);
      return failure && filter.state === 'failed' ? this.#rows.failed(job, failure) : this.#rows.of(job, failure);
    });
    return { ...empty, rows, next: jobs.length > end ? String(end) : undefined };
  }

  timeline(cursor: number): TimelineUpdate {
    return this.#recorder.read(cursor);
  }

  cancel(id: string): void {
    const job = this.#ids.jobOf(id);
    if (job === undefined || job.state === NONE) throw new Error('The job has ended');
    cancel(job);
  }

  cancelAgain(id: string): void {
    this.cancel(id);
  }

  retry(id: string, mayRestart: boolean): Promise<void> {
    return this.#retry(this.#ids.jobOf(id), mayRestart);
  }

  wake(id: string): void {
    const job = this.#ids.jobOf(id);
    if (job?.state !== SLEEPING) throw new Error('The job is not sleeping');
    wakeUp(job);
  }

  remove(): never {
    throw new Error('A manager stores no jobs, so it has none to remove');
  }

  async select(action: BulkAction, filter: Filter): Promise<Selection> {
    if (action === 'remove') this.remove();
    const found = await this.#find(filter, Infinity);
    const jobs = found.filter((job) => (action === 'retry' ? canRetry(job) : job.state !== NONE));
    return {
      count: jobs.length,
      apply: async () => (action === 'retry' ? this.#retryAll(jobs) : this.#cancelAll(jobs)),
    };
  }

  setSuspended(suspended: boolean): void {
    if (suspended) this.manager.suspend();
    else this.manager.resume();
  }

  close(): void {
    this.#recorder.stop();
    this.#failures.clear();
  }

  #noteEnd(job: WatchedJob, result: Bar['result']): void {
    if (result === 'succeeded') return void this.#ended.succeeded++;
    if (result !== 'failed') {
      this.#rows.noteCancel(job);
      return void this.#ended.canceled++;
    }
    this.#ended.failed++;
    this.#failures.delete(job);
    this.#failures.set(job, { status: resultOf(job, RUNNING), time: Date.now() });
    if (this.#failures.size <= MOST_ROWS) return;
    this.#failures.delete(this.#failures.keys().next().value!);
    this.#droppedFailures++;
  }

  /** In the filter's state. With none, a failed job that is scheduled again comes only once. */
  #find(filter: Filter, most: number): Promise<WatchedJob[]> {
    const { state, search, family } = filter;
    const mostRead = search || family ? Infinity : most;
    const scheduled = STATES.filter(([name]) => !state || state === name).map(([, code]) => [
      ...take(this.#recorder.line.inState(code), mostRead),
    ]);
    const failed = [...this.#failures.keys()].filter((job) => state === 'failed' || (!state && job.state === NONE));
    return searchJobs(([] as WatchedJob[]).concat(...scheduled, failed.reverse()), filter, this.#ids, most);
  }

  #cancelAll(jobs: readonly WatchedJob[]): number {
    const scheduled = jobs.filter(({ state }) => state !== NONE);
    // The last in line goes first, or it could start when those before it go.
    for (const job of scheduled.reverse()) cancel(job);
    return scheduled.length;
  }

  async #retryAll(jobs: readonly WatchedJob[]): Promise<number> {
    const results = await Promise.allSettled([...jobs].reverse().map((job) => this.#retry(job)));
    return results.filter(({ status }) => status === 'fulfilled').length;
  }

  async #retry(job: WatchedJob | undefined, mayRestart = false): Promise<void> {
    const failure = job && this.#failures.get(job);
    if (job === undefined || failure === undefined) throw new Error('The job is no longer among the failures');
    await retryInManager(job, mayRestart);
    // It may have failed again meanwhile.
    if (this.#failures.get(job) === failure) this.#failures.delete(job);
  }
}
