// What a durable queue needs of the place that keeps its jobs. All arguments have been checked, and ids are the user's.
import type { JobManager } from '../jobs/api/job-manager.js';
import type { WaitReason } from '../jobs/values/wait-reason.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { Status } from '../progress/status.js';
import type { ProgressState } from '../progress/task-progress.js';
import type { PackedOutcome } from '../operations/packed-outcome.js';
import type { LogLine } from '../operations/run-log.js';
import type { ThreadRunner } from '../threads/thread-runner.js';
import type { Appended, HistoryPage, NewEntry } from './history/history-storage.js';
import type { JobDescription, NewJob } from './job-description.js';
import type { JobKey } from './job-keys.js';
import type { QueueLimits } from './limits.js';
import type { QueueSettings } from './queue-options.js';
import type { Timing } from './schedule.js';
import type { ListQuery, StoredState } from './listing.js';

export type BulkAction = 'cancel' | 'retry' | 'remove';

export interface Inspection {
  readonly state: StoredState | 'gone';
  /** Grows with each run of the job. It is 0 before the first. */
  readonly run: number;
  readonly progress?: ProgressState | undefined;
  /** Set once the job has ended. A job that was cancelled before it ran may have no outcome. */
  readonly outcome?: PackedOutcome | undefined;
}

export interface JobWatcher {
  inspected(inspection: Inspection): void;
  started(run: number): void;
  progressed(progress: ProgressState): void;
  /** The queue has been closed. */
  abandoned(): void;
}

/** A job in a list. Times are by the wall clock. */
export interface JobSummary extends Inspection {
  readonly id: string;
  readonly state: StoredState;
  readonly description: JobDescription;
  readonly enqueuedAt: number;
  /** For a child: the id of its workflow. */
  readonly parentId?: string | undefined;
  /** The job has been cancelled, and has yet to end. */
  readonly isCanceling?: boolean | undefined;
  /** When a sleeping job wakes. Absent for a workflow that only an entry in its history can wake. */
  readonly dueAt?: number | undefined;
  /** When the job's latest run began. */
  readonly startedAt?: number | undefined;
  readonly endedAt?: number | undefined;
}

export interface StoredLogLine extends LogLine {
  readonly attempt: number;
}

export interface StoredFailure {
  readonly attempt: number;
  /** When the attempt ended, by the wall clock. */
  readonly time: number;
  readonly outcome: PackedOutcome;
}

/** All that is stored of one job. */
export interface JobFile extends JobSummary {
  /** The latest attempt that has begun, or 0. A run that was lost or handed back uses up no attempt. */
  readonly attempt: number;
  /** The latest `MOST_LOG_LINES` lines, the oldest first. */
  readonly logs: readonly StoredLogLine[];
  /** The latest `MOST_FAILURES_KEPT` failures that another attempt or a `retry` followed, the oldest first. */
  readonly failures: readonly StoredFailure[];
}

/** Why a job is not running. */
export interface Obstacle {
  readonly reason: WaitReason;
  /** Completes the sentence "Job X …". */
  readonly message: string;
  /** The job in the way. That job has no id if it is a plain job of the manager. */
  readonly blockedBy?: { readonly id?: string | undefined; readonly name: string } | undefined;
  /** For `rule`: the rule that is in the way, in words. */
  readonly rule?: string | undefined;
  readonly delay?: number | undefined;
}

export interface StoredSchedule {
  readonly id: string;
  readonly description: JobDescription;
  readonly timing: Timing;
  readonly nextAt: number | undefined;
}

export interface ServerSettings {
  /** Absent if the application has named no manager. */
  readonly manager: JobManager | undefined;
  readonly concurrency: number | undefined;
  readonly threads: ThreadRunner | undefined;
}

/** Begins a join, and returns what ends it early with an error. */
export type BeginJoin = (
  resolve: (result: Status) => void,
  reject: (error: unknown) => void,
) => (error: unknown) => void;

/** After `close`, each call rejects with `closedError`. */
export interface Backend {
  /** How many jobs a bulk action reads, or changes, in one call. */
  readonly bulkStep: number;
  /** What error messages call the queue. */
  readonly noun: 'cluster' | 'store';
  /** What telemetry calls the queue. It holds no secret. */
  readonly name: string;
  /** Tells this queue from others of the same name, where that is known. It holds no secret either. */
  readonly location: string | undefined;
  readonly settings: QueueSettings;
  readonly isClosed: boolean;

  /** Throws if this kind of back end can never store the job. It needs no connection. */
  checkJob(job: NewJob): void;
  /** Resolves once the job is safely stored. Adds nothing if a job with this id is stored already. */
  add(id: string, job: NewJob, delay: number): Promise<void>;
  /**
   * Does what `afterMeeting` says for the job that has the key, in one step for all processes. Resolves, once that is
   * safe, with the id of the job that will answer the caller. That is `id` if a job was added.
   */
  addWithKey(id: string, job: NewJob, delay: number, key: JobKey): Promise<string>;
  /** The job's name, or undefined if there is no such job. */
  nameOf(id: string): Promise<string | undefined>;
  inspect(id: string): Promise<Inspection>;
  /** All that is stored of the job, or undefined if there is no such job. */
  fileOf(id: string): Promise<JobFile | undefined>;
  /** The watcher soon hears how the job stands, and then of each change. Returns a function that ends the watch. */
  watch(id: string, watcher: JobWatcher): () => void;
  /** Makes the promise of a join, such that a job which awaits it lends its worker. A throw in `begin` rejects it. */
  join(id: string, monitor: IProgressMonitor | undefined, begin: BeginJoin): Promise<Status>;
  /**
   * Gives false if the job has only been asked to stop: the job is running, or is a workflow that has begun and gets a
   * `cancel` entry. A third cancel of a workflow that is not running ends the workflow at once, with a `retryRefusal`,
   * and cancels its children.
   */
  cancel(id: string): Promise<boolean>;
  /**
   * Runs a job again if it has failed or was cancelled. Gives the state that the job had.
   * A workflow that has begun gets a `retry` entry, or with `restart` loses its history and its children.
   * Rejects with `overlapError` for a schedule's run if another run of that schedule is unfinished, with `childError`
   * for a child, and with `restartError` for a workflow that has a `retryRefusal`.
   */
  retry(id: string, restart: boolean): Promise<Inspection['state']>;
  /**
   * False if the job is running, and so stays. A workflow's history and children go with it.
   * Rejects with `childError` for a child, and with `unfinishedError` for a workflow that has not ended.
   */
  remove(id: string): Promise<boolean>;
  /** Has a sleeping job join the line now. False if it was not sleeping, or is a workflow that has begun. */
  wakeUp(id: string): Promise<boolean>;
  /** The page is empty for a job that has no history, or is gone. */
  readHistory(id: string, from: number): Promise<HistoryPage>;
  /** For a job that was enqueued as a workflow, or has begun as one. Resolves once the entry is safe. */
  appendToHistory(id: string, entry: NewEntry): Promise<Appended>;
  explain(id: string): Promise<Obstacle>;
  /**
   * One step of a bulk action, in the order of `ids`. Resolves with how many jobs it has changed. It skips a job that
   * has left `states`, that the call for one job would refuse, or that has been asked to cancel already.
   */
  changeAll(action: BulkAction, ids: readonly string[], states: readonly StoredState[]): Promise<number>;

  list(query: ListQuery): Promise<{ jobs: JobSummary[]; next: string | undefined }>;
  stats(): Promise<Record<StoredState, number>>;
  isSuspended(): Promise<boolean>;
  setSuspended(suspended: boolean): Promise<void>;
  setLimits(limits: QueueLimits): Promise<void>;

  /** If the schedule exists with the same timing, its next time stays. */
  setSchedule(id: string, job: NewJob, timing: Timing): Promise<void>;
  /** False if there was no such schedule. */
  removeSchedule(id: string): Promise<boolean>;
  schedules(): Promise<StoredSchedule[]>;

  serve(settings: ServerSettings): Promise<void>;
  /** May be called again, to bring the deadline forward. */
  close(timeout: number): Promise<void>;
}

const backends = /* @__PURE__ */ new WeakMap<object, Backend>();

export function attachBackend(queue: object, backend: Backend): void {
  backends.set(queue, backend);
}

/** Gives undefined unless `value` is a durable queue. */
export function backendOf(value: object): Backend | undefined {
  return backends.get(value);
}
