// All that the views know of jobs and managers comes through this file.
import { soon } from '../host/event-loop.js';
import type { TimerHeap } from '../host/timer-heap.js';
import { explain } from '../jobs/explain.js';
import type { JobExplanation } from '../jobs/explanation.js';
import type { JobManager } from '../jobs/job-manager.js';
import type { JobObserver } from '../jobs/job-observer.js';
import type { JobRecord } from '../jobs/job-record.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../jobs/job-state.js';
import { recordOf } from '../jobs/job.js';
import { schedulerOf } from '../jobs/managers.js';
import { ProgressGroup } from '../jobs/progress-group.js';
import type { Scheduler } from '../jobs/scheduler.js';
import { Status } from '../progress/status.js';
import type { TaskProgress } from '../progress/task-progress.js';

export { NONE, RUNNING, SLEEPING, WAITING, type JobState };
export { defaultManager } from '../jobs/managers.js';
export { LONG_LINE } from '../jobs/overflow.js';
export { DEFAULT_PRIORITY, PRIORITIES, rankOf } from '../jobs/priority.js';

export type WatchedJob = Readonly<Pick<JobRecord, 'name' | 'priority' | 'state' | 'publicJob'>> &
  Pick<JobRecord, 'viewNote'>;
export type WatchedGroup = Pick<ProgressGroup, 'progress' | 'isCanceled' | 'setCanceled'>;

/** It is called in the middle of changes, so it must only take notes. */
export interface JobWatcher extends JobObserver {
  stateChanged(job: WatchedJob, from: JobState): void;
  detailChanged?(job: WatchedJob | undefined): void;
}

/** A manager, as a view sees it. */
export class WatchedManager {
  readonly timers: TimerHeap;
  readonly #scheduler: Scheduler;

  constructor(manager: JobManager) {
    this.#scheduler = schedulerOf(manager);
    this.timers = this.#scheduler.timers;
  }

  /** Waiting jobs, far back in a long line, that watchers have not been told of yet. None is a system job. */
  get overflowCount(): number {
    return this.#scheduler.overflow.size;
  }

  /** Tells the watchers of the next `count` of those jobs. Not for use in the middle of changes. */
  revealOverflow(count: number): void {
    this.#scheduler.overflow.admitFirst(count);
  }

  /** Tells `watcher` of the jobs that are scheduled now, and of every change until the result is called. */
  watch(watcher: JobWatcher): () => void {
    const { registry } = this.#scheduler;
    const jobs = watcher.needsEveryJob || watcher.needsOrder ? registry.find(undefined) : registry.outsideOverflow();
    for (const job of jobs) watcher.stateChanged(job, NONE);
    if (this.overflowCount > 0) watcher.detailChanged?.(undefined);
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

  readonly report = (error: unknown): void => this.#scheduler.errors.reportThrown(error);
}

/** What a view shows of a job that is scheduled. */
export interface JobFacts {
  readonly progress: TaskProgress | undefined;
  readonly groupName: string | undefined;
  readonly canceling: boolean;
  readonly reason: JobExplanation['reason'];
  readonly blocker: WatchedJob | undefined;
}

const asRecord = (job: WatchedJob): JobRecord => job as JobRecord;

export function factsOf(job: WatchedJob): JobFacts {
  const { run, rare } = asRecord(job);
  const { reason, blockedBy } = explain(asRecord(job));
  return {
    progress: run?.monitor.progress,
    groupName: rare?.group?.name,
    canceling: run?.cancelRequested ?? false,
    reason,
    blocker: blockedBy && recordOf(blockedBy),
  };
}

export function isSystem(job: WatchedJob): boolean {
  return asRecord(job).rare?.system ?? false;
}

export function isUser(job: WatchedJob): boolean {
  return asRecord(job).rare?.user ?? false;
}

export function progressGroupOf(job: WatchedJob): WatchedGroup | undefined {
  const group = asRecord(job).rare?.progressShare?.group;
  return group instanceof ProgressGroup ? group : undefined;
}

/** The result of a job that has just left the state `from` for NONE. */
export function resultOf(job: WatchedJob, from: JobState): Status {
  return from === RUNNING ? asRecord(job).outcome!.result : Status.CANCEL_STATUS;
}

export function cancel(job: WatchedJob): void {
  asRecord(job).scheduler.cancel(asRecord(job));
}
