import type { Job } from '../jobs/api/job.js';

/** One line of a progress view: a job, or all the jobs of a progress group. */
export interface ProgressRow {
  /** For `cancel`. A job keeps it however often it runs. */
  readonly id: string;
  /** The name of the job or the progress group. */
  readonly name: string;
  /** A sleeping job has a row only between two attempts, or if it had one when it fell asleep. */
  readonly state: 'running' | 'waiting' | 'sleeping';
  /** From 0 to 1. Absent while the total is unknown. */
  readonly fraction: number | undefined;
  /** The current step, or else the task's name where that differs from the job's. May be empty. */
  readonly subTask: string;
  /** An estimate in milliseconds, from the pace so far. It is withdrawn when the job stalls. */
  readonly timeLeft: number | undefined;
  /** The name of its progress group, or else of its `JobGroup`. */
  readonly group: string | undefined;
  /** How many scheduled jobs the row stands for. */
  readonly jobCount: number;
  /** The name of the job that is in its way, or that it awaits. */
  readonly blockedBy: string | undefined;
  /** Completes "Waiting for …", with that job's name or with something like "a free worker". */
  readonly waitingFor: string | undefined;
  /** Whether somebody is waiting on it, as the `user` option says. */
  readonly user: boolean;
  /** It has been asked to stop, and still runs. */
  readonly canceling: boolean;
  /** The message of an earlier run's failure that has not been dismissed. */
  readonly lastError: string | undefined;
  /** The message of the last attempt's failure, while the job is being tried again. */
  readonly attemptError?: string | undefined;
  /** Between two attempts: the milliseconds until the next, rounded up to whole seconds. */
  readonly retryIn?: number | undefined;
}

/** How a job, or a progress group, ended. */
export interface ProgressResult {
  /** For `dismiss`. It is the id that the row had. */
  readonly id: string;
  /** Higher for each later result. */
  readonly sequence: number;
  /** The name of the job or the progress group. */
  readonly name: string;
  /** How it ended. */
  readonly severity: 'ok' | 'info' | 'warning' | 'error' | 'cancel';
  /** The status's message. Empty for a plain success or cancel. */
  readonly message: string;
  /** Whether it was a user job. */
  readonly user: boolean;
  /** Present if the job asks to stay in the list until it is dismissed. */
  readonly kept?: true;
  /** @internal Present on a failure. The failures of one job, or of one `share` or `replace` key, share it. */
  readonly topic?: number;
  /** The label of its button, if it has one. See `runAction`. */
  readonly action?: string;
}

/** Numbers of jobs, whether or not they have a row. */
export interface ProgressTotals {
  /** Jobs that have started. */
  readonly running: number;
  /** Jobs in line. */
  readonly waiting: number;
  /** Jobs that are delayed, between attempts or put to sleep. */
  readonly sleeping: number;
  /** Running and waiting jobs that have no row, while the list is full or empty. It is 0 until `busy` is true. */
  readonly unlisted: number;
  /** Failures that have not been dismissed. */
  readonly failed: number;
  /** Kept jobs that did not fail and have not been dismissed. Absent if there are none. */
  readonly kept?: number;
}

/** What there is to show at one moment. It is plain, frozen data. */
export interface ProgressSnapshot {
  /** The running jobs, then the first waiting ones, then the user jobs that are further back. */
  readonly jobs: readonly ProgressRow[];
  /** The counts of jobs, with or without a row. */
  readonly totals: ProgressTotals;
  /** The latest failures and other results, newest first. */
  readonly results: readonly ProgressResult[];
  /** Whether jobs have been running or waiting for long enough to show it. */
  readonly busy: boolean;
  /** Present while `showMore` is in effect. */
  readonly expanded?: boolean;
  /** @internal The latest topics whose failures have been outdated, if any. What a view made of those failures can go. */
  readonly outdatedTopics?: readonly number[];
  /** @internal The ids of the latest rows that ended with no result because another job got their failure, if any. */
  readonly takenRows?: readonly string[];
}

/** What a view is given: a `ProgressModel`, or the far end of one from `connectProgress`. Its methods are bound. */
export interface ProgressSource {
  /** The same object until something changes. */
  getSnapshot(): ProgressSnapshot;
  /** Calls `listener` with each new snapshot. Returns a function that unsubscribes. */
  subscribe(listener: (snapshot: ProgressSnapshot) => unknown): () => void;
  /** Cancels the job or jobs of a row. An id that has no row is ignored. */
  cancel(id: string): void;
  /** Removes a result. An unknown id is ignored. */
  dismiss(id: string): void;
  /** Runs the action of a result. An id that has none is ignored. A source of your own may leave this out. */
  runAction?(id: string): void;
  /** Removes the failures and kept jobs, listed or not, whose `sequence` is at most `upTo`. Default: all. */
  dismissAll?(upTo?: number): void;
  /** Lists more jobs, or more failures and kept jobs, than the limits allow: 100 at first, and more with each call. */
  showMore?(list: 'jobs' | 'results'): void;
  /** Goes back to the limits. */
  showFewer?(): void;
  /** Gives a scheduled job a row, and returns the row's id. Only a source in the job's own thread has this. */
  reveal?(job: Job): string;
  /** Stops watching, and leaves an empty snapshot. The jobs go on. */
  dispose(): void;
}

/** @internal */
export function freezeSnapshot(snapshot: ProgressSnapshot): ProgressSnapshot {
  const { jobs, totals, results, busy, expanded, outdatedTopics, takenRows } = snapshot;
  for (const part of [jobs, totals, results, ...jobs, ...results]) Object.freeze(part);
  return Object.freeze({
    jobs,
    totals,
    results,
    busy,
    ...(expanded && { expanded }),
    ...(outdatedTopics?.length && { outdatedTopics: Object.freeze(outdatedTopics) }),
    ...(takenRows?.length && { takenRows: Object.freeze(takenRows) }),
  });
}

/** @internal */
export const EMPTY_SNAPSHOT = freezeSnapshot({
  jobs: [],
  totals: { running: 0, waiting: 0, sleeping: 0, unlisted: 0, failed: 0 },
  results: [],
  busy: false,
});
