import { now } from '../host/clock.js';
import { take } from '../host/take.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import type { Status } from '../progress/status.js';
import { RunRecorder } from '../views/timeline/run-recorder.js';
import { clip, type Bar, type TimelineUpdate } from '../views/timeline/timeline.js';
import {
  cancel,
  factsOf,
  NONE,
  resultOf,
  RUNNING,
  SLEEPING,
  startOf,
  WAITING,
  type WatchedJob,
} from '../views/watched-jobs.js';
import { attemptOf, causeOf, isRepeating, sleepLeftOf } from '../views/watched-line.js';
import { describeFailure } from './failure.js';
import { MOST_ROWS, type Overview, type Row } from './frame.js';
import { JobIds } from './job-ids.js';
import { canRetry, retryInManager } from './retry.js';
import { totalOf, type Subject } from './subject.js';

/** Sleeping jobs are not kept by their times, so the soonest are looked for among this many. */
const MOST_SLEEPERS_READ = 2000;

/** The jobs of a manager. Reading them takes the same time however many are queued. */
export class ManagerSubject implements Subject {
  readonly noun = 'manager';
  readonly interval = 500;
  readonly #recorder: RunRecorder;
  readonly #ids = new JobIds();
  /** The last failure of each job, the oldest first. */
  readonly #failures = new Map<WatchedJob, { readonly status: Status; readonly time: number }>();
  readonly #ended = { succeeded: 0, failed: 0, canceled: 0 };

  constructor(private readonly manager: JobManager) {
    this.#recorder = new RunRecorder(manager, { ended: (job, result) => this.#noteEnd(job, result) });
  }

  overview(): Overview {
    const { line, waits } = this.#recorder;
    const toWallClock = Date.now() - now();
    const sleepers = [...take(line.inState(SLEEPING), MOST_SLEEPERS_READ)]
      .map((job) => ({ job, left: sleepLeftOf(job) ?? Number.MAX_VALUE }))
      .sort((a, b) => a.left - b.left);
    const scheduled = { running: line.count(RUNNING), waiting: line.count(WAITING), sleeping: line.count(SLEEPING) };
    return {
      suspended: this.manager.isSuspended(),
      concurrency: line.concurrency < Infinity ? line.concurrency : undefined,
      counts: { ...scheduled, ...this.#ended },
      totals: { ...scheduled, failed: totalOf(this.#failures.size, this.#ended.failed) },
      running: [...take(line.inState(RUNNING), MOST_ROWS)].map((job) =>
        this.#runningRow(job, startOf(job) + toWallClock),
      ),
      waiting: [...take(line.inState(WAITING), MOST_ROWS)].map((job) => ({
        ...this.#row(job, 'waiting'),
        time: waits.sinceOf(job)! + toWallClock,
        cause: causeOf(job),
      })),
      sleeping: sleepers.slice(0, MOST_ROWS).map(({ job }) => this.#sleepingRow(job)),
      failed: [...this.#failures].reverse().map(([job, { status, time }]) => ({
        ...this.#row(job, 'failed'),
        ...describeFailure(status),
        time,
        attempt: undefined,
        note: job.state === NONE ? undefined : 'Scheduled again',
        action: canRetry(job) ? 'retry' : undefined,
      })),
    };
  }

  timeline(cursor: number): TimelineUpdate {
    return this.#recorder.read(cursor);
  }

  cancel(id: string): void {
    const job = this.#ids.jobOf(id);
    if (job === undefined || job.state === NONE) throw new Error('The job has ended');
    cancel(job);
  }

  async retry(id: string): Promise<void> {
    const job = this.#ids.jobOf(id);
    const failure = job && this.#failures.get(job);
    if (job === undefined || failure === undefined) throw new Error('The job is no longer among the failures');
    await retryInManager(job);
    // It may have failed again meanwhile.
    if (this.#failures.get(job) === failure) this.#failures.delete(job);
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
    if (result !== 'failed') return void this.#ended.canceled++;
    this.#ended.failed++;
    this.#failures.delete(job);
    this.#failures.set(job, { status: resultOf(job, RUNNING), time: Date.now() });
    if (this.#failures.size > MOST_ROWS) this.#failures.delete(this.#failures.keys().next().value!);
  }

  #row(job: WatchedJob, state: Row['state']): Row {
    return { id: this.#ids.idOf(job), name: clip(job.name), state, attempt: attemptOf(job), action: 'cancel' };
  }

  #runningRow(job: WatchedJob, time: number): Row {
    const { progress, canceling, blocker } = factsOf(job);
    const step = progress?.subTaskName || (progress?.taskName === job.name ? '' : progress?.taskName);
    const note = canceling ? 'Cancelling…' : blocker ? `Waiting for ${blocker.name}` : step;
    return { ...this.#row(job, 'running'), time, fraction: progress?.fraction, note: note && clip(note) };
  }

  #sleepingRow(job: WatchedJob): Row {
    const left = sleepLeftOf(job);
    const note = left === undefined ? 'Until it is woken' : isRepeating(job) ? 'Repeats' : undefined;
    return { ...this.#row(job, 'sleeping'), time: left === undefined ? undefined : Date.now() + left, note };
  }
}
