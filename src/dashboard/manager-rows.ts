import { now } from '../host/clock.js';
import { Status } from '../progress/status.js';
import { clip } from '../views/timeline/timeline.js';
import type { WaitTracker } from '../views/timeline/wait-tracker.js';
import {
  attemptFailureOf,
  factsOf,
  NONE,
  RUNNING,
  SLEEPING,
  startOf,
  WAITING,
  type WatchedJob,
} from '../views/watched-jobs.js';
import { attemptOf, causeOf, isRepeating, sleepLeftOf } from '../views/watched-line.js';
import { describeFailure } from './failure.js';
import { MOST_ROWS, type JobLink, type JobView, type Row } from './frame.js';
import type { JobIds } from './job-ids.js';
import { blockerOf, childrenOf, familyNameOf, outcomeOf, storedIdOf } from './manager-jobs.js';
import { canRetry } from './retry.js';
import { latestOf, LONGEST_DETAIL } from './subject.js';

export interface KeptFailure {
  readonly status: Status;
  readonly time: number;
}

/** Makes the rows and the views of a manager's jobs. */
export class ManagerRows {
  readonly #outcomesAtCancel = new WeakMap<WatchedJob, object>();

  constructor(
    private readonly ids: JobIds,
    private readonly waits: WaitTracker,
  ) {}

  /** Or a job that is cancelled in line would show the result of its run before. */
  noteCancel(job: WatchedJob): void {
    const outcome = outcomeOf(job);
    if (outcome && this.ids.knownIdOf(job)) this.#outcomesAtCancel.set(job, outcome);
  }

  /** As the job stands now. `failure` is its last, if that is still listed. */
  of(job: WatchedJob, failure?: KeptFailure): Row {
    if (job.state === RUNNING) return this.#running(job);
    if (job.state === WAITING) return this.#waiting(job);
    if (job.state === SLEEPING) return this.#sleeping(job);
    return failure && failure.status === outcomeOf(job)?.result ? this.failed(job, failure) : this.#ended(job);
  }

  failed(job: WatchedJob, { status, time }: KeptFailure): Row {
    return {
      ...this.#linkTo(job),
      ...describeFailure(status),
      state: 'failed',
      time,
      note: job.state === NONE ? undefined : 'Scheduled again',
      action: canRetry(job) ? 'retry' : undefined,
    };
  }

  viewOf(job: WatchedJob, failure: KeptFailure | undefined): JobView {
    const row = this.of(job, failure);
    const details = { Id: storedIdOf(job) ?? row.id, ...row.details };
    const [last, earlier] = [attemptFailureOf(job), attemptOf(job) - 1];
    const actions = row.action ? [row.action] : [];
    return {
      row: { ...row, name: clip(job.name, LONGEST_DETAIL), details },
      actions: job.state === SLEEPING ? ['wake', ...actions] : actions,
      facts: { Family: clip(familyNameOf(job) ?? '') },
      failures: { items: last ? [{ attempt: earlier, ...describeFailure(last) }] : [], total: last ? earlier : 0 },
      children: latestOf(childrenOf(job), MOST_ROWS, (child) => this.of(child)),
    };
  }

  #linkTo(job: WatchedJob): JobLink {
    return { id: this.ids.idOf(job), name: clip(job.name) };
  }

  #scheduled(job: WatchedJob, state: Row['state']): Row {
    const failure = state === 'running' ? undefined : attemptFailureOf(job);
    const error = failure && describeFailure(failure).error;
    return { ...this.#linkTo(job), state, attempt: attemptOf(job), error, action: 'cancel' };
  }

  #running(job: WatchedJob): Row {
    const { progress, canceling, blocker } = factsOf(job);
    const step = progress?.subTaskName || (progress?.taskName === job.name ? '' : progress?.taskName);
    const row = { ...this.#scheduled(job, 'running'), time: toWallClock(startOf(job)), fraction: progress?.fraction };
    if (canceling) return { ...row, note: 'Cancelling…', action: undefined };
    if (blocker) return { ...row, note: `Waiting for ${clip(blocker.name)}`, blocker: this.#linkTo(blocker) };
    return { ...row, note: step && clip(step) };
  }

  #waiting(job: WatchedJob): Row {
    const blocker = blockerOf(job);
    const since = this.waits.sinceOf(job);
    return {
      ...this.#scheduled(job, 'waiting'),
      time: since === undefined ? undefined : toWallClock(since),
      cause: causeOf(job),
      blocker: blocker && this.#linkTo(blocker),
    };
  }

  #sleeping(job: WatchedJob): Row {
    const left = sleepLeftOf(job);
    const note = left === undefined ? 'Until it is woken' : isRepeating(job) ? 'Repeats' : undefined;
    return { ...this.#scheduled(job, 'sleeping'), time: left === undefined ? undefined : Date.now() + left, note };
  }

  #ended(job: WatchedJob): Row {
    const outcome = outcomeOf(job);
    const result = outcome && outcome !== this.#outcomesAtCancel.get(job) ? outcome.result : Status.CANCEL_STATUS;
    if (result.severity === Status.ERROR) return { ...this.#linkTo(job), ...describeFailure(result), state: 'failed' };
    return { ...this.#linkTo(job), state: result.severity === Status.CANCEL ? 'canceled' : 'succeeded' };
  }
}

function toWallClock(time: number): number {
  return time + Date.now() - now();
}
