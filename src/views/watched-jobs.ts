// All that the views know of jobs and managers comes through this file.
import { outOfRange, wrongType } from '../host/arguments.js';
import { now } from '../host/clock.js';
import { soon } from '../host/event-loop.js';
import type { OptionWarnings } from '../host/known-options.js';
import type { TimerHeap } from '../host/timer-heap.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import type { FinishedJob, JobAction } from '../jobs/api/job-options.js';
import { Job, jobFor, recordOf } from '../jobs/api/job.js';
import { schedulerOf } from '../jobs/api/managers.js';
import { explain } from '../jobs/calls/explain.js';
import { Mapping } from '../jobs/calls/map.js';
import type { JobObserver } from '../jobs/core/job-observer.js';
import type { JobRecord } from '../jobs/core/job-record.js';
import type { Scheduler } from '../jobs/core/scheduler.js';
import { GroupRecord } from '../jobs/features/group-record.js';
import { keyInTheWayOf } from '../jobs/features/key-limits.js';
import { JobKey } from '../jobs/features/job-key.js';
import { ProgressGroup, ProgressShare } from '../jobs/features/progress-group.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../jobs/values/job-state.js';
import type { WaitReason } from '../jobs/values/wait-reason.js';
import { Status } from '../progress/status.js';
import type { TaskProgress } from '../progress/task-progress.js';

export { defaultManager } from '../jobs/api/job-manager.js';
export { PRIORITIES, rankOf } from '../jobs/values/priority.js';
export { NONE, RUNNING, SLEEPING, WAITING, type JobState };

export type WatchedJob = Readonly<Pick<JobRecord, 'name' | 'priority' | 'state'>> & Pick<JobRecord, 'viewEntry'>;
export type WatchedGroup = Pick<ProgressGroup, 'progress' | 'isCanceled' | 'setCanceled'>;

/** It is called in the middle of changes, so it must change no job. */
export interface JobWatcher extends JobObserver {
  stateChanged(job: WatchedJob, from: JobState): void;
  detailChanged?(job: WatchedJob | undefined): void;
}

/** A manager, as a view sees it. */
export class WatchedManager {
  readonly timers: TimerHeap;
  readonly warnings: OptionWarnings;
  readonly #scheduler: Scheduler;

  constructor(manager: JobManager) {
    this.#scheduler = schedulerOf(manager);
    this.timers = this.#scheduler.timers;
    this.warnings = this.#scheduler.warnings;
  }

  /** Tells `watcher` of the jobs that are scheduled now, and of every change until the result is called. */
  watch(watcher: JobWatcher): () => void {
    for (const job of this.#scheduler.jobs.find(undefined)) watcher.stateChanged(job, NONE);
    return this.#scheduler.observe(watcher);
  }

  /** Runs `task` on the UI executor, never on the caller's stack. `onRefused` is called instead if that fails. */
  post(task: () => void, onRefused?: () => void): void {
    const refused = (error: unknown): void => {
      onRefused?.();
      this.report(error);
    };
    soon(() => this.#scheduler.ui.post(task, true, refused));
  }

  /** Throws unless it is a job of this manager. */
  jobOf(job: Job): WatchedJob {
    if (!(job instanceof Job)) throw wrongType('job', 'a Job', job);
    if (recordOf(job).host !== this.#scheduler) throw outOfRange('job', "a job of the model's manager", job.getName());
    return recordOf(job);
  }

  readonly report = (error: unknown): void => this.#scheduler.errors.reportThrown(error);
}

/** What a view shows of a job that is scheduled. */
export interface JobFacts {
  readonly progress: TaskProgress | undefined;
  readonly groupName: string | undefined;
  readonly canceling: boolean;
  /** `keyLimit` stands for a `groupLimit` that is the concurrency of its key. */
  readonly reason: WaitReason | 'keyLimit';
  readonly blocker: WatchedJob | undefined;
}

const asRecord = (job: WatchedJob): JobRecord => job as JobRecord;

export function factsOf(job: WatchedJob): JobFacts {
  const { run } = asRecord(job);
  const { reason, blockedBy } = explain(asRecord(job));
  return {
    progress: run?.monitor.progress,
    groupName: asRecord(job).feature(GroupRecord)?.name,
    canceling: run?.cancelRequested ?? false,
    reason: reason === 'groupLimit' && keyInTheWayOf(asRecord(job)) ? 'keyLimit' : reason,
    // The items that a map waits for are its own work.
    blocker: run && run.record.feature(Mapping) ? undefined : blockedBy,
  };
}

export function publicJobOf(job: WatchedJob): Job {
  return jobFor(asRecord(job));
}

/** For a running job, by the monotonic clock. */
export function startOf(job: WatchedJob): number {
  return asRecord(job).run!.startedAt;
}

export function isSystem(job: WatchedJob): boolean {
  return asRecord(job).extras?.system ?? false;
}

export function isUser(job: WatchedJob): boolean {
  return asRecord(job).extras?.user ?? false;
}

/** Whether a job that has ended with `result` stays in the list. Whoever cancels a job wants it gone. */
export function isKept(job: WatchedJob, result: Status): boolean {
  return (asRecord(job).extras?.whenFinished?.keep ?? false) && result.severity !== Status.CANCEL;
}

/** Whether the job has just ended with a failure that another job owned or awaited. Views leave it to the other job. */
export function isFailureTaken(job: WatchedJob): boolean {
  const { extras, outcome } = asRecord(job);
  return extras?.failureTakenByJob !== undefined && extras.failureTakenByJob === outcome;
}

/** Whether the job leaves its manager only to sleep in a store or a cluster. That is no end, whatever its result. */
export function sleepsElsewhere(job: WatchedJob): boolean {
  return asRecord(job).extras?.sleepsElsewhere === true;
}

/** How the last attempt failed, for a job that is being tried again. */
export function attemptFailureOf(job: WatchedJob): Status | undefined {
  return asRecord(job).extras?.attemptFailure;
}

/** For a sleeping job: the milliseconds until it joins the line, unless it needs `wakeUp`. */
export function sleepLeftOf(job: WatchedJob): number | undefined {
  const { extras } = asRecord(job);
  return extras?.alarm && (extras.timeLeft?.() ?? Math.max(0, extras.alarm.rank - now()));
}

/** Its `share` or `replace` key. */
export function keyOf(job: WatchedJob): unknown {
  return asRecord(job).feature(JobKey)?.key;
}

/** A job's action, with what it takes and where its failures go. */
export interface JobActionCall {
  readonly action: JobAction;
  readonly finished: () => FinishedJob;
  readonly report: (error: unknown) => void;
}

/** For a job whose run has just ended. */
export function actionOf(job: WatchedJob): JobActionCall | undefined {
  const record = asRecord(job);
  const action = record.extras?.whenFinished?.action as JobAction | undefined;
  if (action === undefined) return undefined;
  const { result, value } = record.outcome!;
  return {
    action,
    finished: () => ({ job: jobFor(record), result, value }),
    report: (error) => record.host.errors.reportThrown(error, record),
  };
}

export function progressGroupOf(job: WatchedJob): WatchedGroup | undefined {
  const group = asRecord(job).feature(ProgressShare)?.group;
  return group instanceof ProgressGroup ? group : undefined;
}

/** The result of a job that has just left the state `from` for NONE. */
export function resultOf(job: WatchedJob, from: JobState): Status {
  return from === RUNNING ? asRecord(job).outcome!.result : Status.CANCEL_STATUS;
}

export function cancel(job: WatchedJob): void {
  asRecord(job).host.cancel(asRecord(job));
}
