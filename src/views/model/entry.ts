import type { Linked, LinkedList } from '../../host/linked-list.js';
import { Status } from '../../progress/status.js';
import type { ProgressRow } from '../snapshot.js';
import {
  cancel,
  factsOf,
  isUser,
  NONE,
  RUNNING,
  SLEEPING,
  WAITING,
  type JobState,
  type WatchedGroup,
  type WatchedJob,
} from '../watched-jobs.js';

/** Ticks that are added up as fractions may fall this far short of the whole. */
const ROUNDING = 1e-9;

/** A row that is shown, or could come to be. */
export abstract class Entry implements Linked<Entry> {
  // Declared only, since V8 is slow to make a subclass whose base has fields, and each job gets an entry.
  declare previous: Entry | undefined;
  declare next: Entry | undefined;
  declare list: LinkedList<Entry> | undefined;
  /** Since when the list has had room for it. */
  declare eligibleSince: number | undefined;
  /** When its progress began. */
  declare startedAt: number | undefined;
  /** How far it was by then. */
  declare startFraction: number;
  /** When its row last showed progress, and when the time left from then is no longer to be believed. */
  declare estimate: { readonly madeAt: number; readonly expiresAt: number } | undefined;
  /** As it was last shown. */
  declare row: ProgressRow | undefined;

  constructor() {
    this.previous = this.next = this.list = this.eligibleSince = this.startedAt = this.estimate = this.row = undefined;
    this.startFraction = 0;
  }

  abstract readonly subject: WatchedJob | WatchedGroup;
  abstract readonly state: JobState;
  abstract readonly priority: number;
  abstract readonly user: boolean;
  /** Its running and waiting jobs. */
  abstract readonly activeCount: number;
  abstract cancel(): void;
}

export class JobEntry extends Entry {
  constructor(
    readonly subject: WatchedJob,
    readonly keeper: object,
  ) {
    super();
    // Only a job that is older than the view.
    if (subject.state === RUNNING) this.startFraction = factsOf(subject).progress?.fraction ?? 0;
  }

  get state(): JobState {
    return this.subject.state;
  }

  get priority(): number {
    return this.subject.priority;
  }

  get user(): boolean {
    return isUser(this.subject);
  }

  get activeCount(): number {
    return this.state === SLEEPING ? 0 : 1;
  }

  cancel(): void {
    cancel(this.subject);
  }
}

/** The jobs of one progress group. */
export class GroupEntry extends Entry {
  readonly priority: number;
  user = false;
  readonly #firstName: string;
  readonly #members = {
    [RUNNING]: new Set<WatchedJob>(),
    [WAITING]: new Set<WatchedJob>(),
    [SLEEPING]: new Set<WatchedJob>(),
  };
  /** False while every member that has ended did so with a failure that another job took. */
  hasResult = false;
  /** Each goes by its last run. */
  readonly #failed = new Set<WatchedJob>();
  readonly #canceled = new Set<WatchedJob>();

  constructor(
    readonly subject: WatchedGroup,
    first: WatchedJob,
  ) {
    super();
    this.priority = first.priority;
    this.#firstName = first.name;
    this.startFraction = subject.progress.fraction ?? 0;
  }

  get name(): string {
    return this.subject.progress.taskName || this.#firstName;
  }

  get state(): JobState {
    if (this.#members[RUNNING].size > 0) return RUNNING;
    if (this.#members[WAITING].size > 0) return WAITING;
    return this.#members[SLEEPING].size > 0 ? SLEEPING : NONE;
  }

  get activeCount(): number {
    return this.#members[RUNNING].size + this.#members[WAITING].size;
  }

  get jobCount(): number {
    return this.activeCount + this.#members[SLEEPING].size;
  }

  /** The member that speaks for the group: the oldest of those that are furthest along. */
  get leader(): WatchedJob | undefined {
    const { state } = this;
    return state === NONE ? undefined : this.#members[state].values().next().value;
  }

  /** Whether its bar says that more jobs are to come. */
  get hasWorkLeft(): boolean {
    return (this.subject.progress.fraction ?? 1) < 1 - ROUNDING && !this.subject.isCanceled();
  }

  /** A member's failure is a result of its own, so the group's is only a warning. */
  get result(): Status {
    if (this.#canceled.size > 0 || this.subject.isCanceled()) return Status.CANCEL_STATUS;
    const failures = this.#failed.size;
    return failures > 0 ? Status.warning(`${failures} ${failures === 1 ? 'job' : 'jobs'} failed`) : Status.OK_STATUS;
  }

  memberChanged(job: WatchedJob, from: JobState): void {
    if (from !== NONE) this.#members[from].delete(job);
    if (job.state !== NONE) this.#members[job.state].add(job);
    this.user ||= isUser(job);
  }

  /** A failure that `isTaken` by another job is not counted here, since that job reports it or gets over it. */
  memberEnded(job: WatchedJob, { severity }: Status, isTaken: boolean): void {
    this.hasResult ||= !isTaken;
    if (severity === Status.CANCEL) return void this.#canceled.add(job);
    this.#canceled.delete(job);
    if (severity === Status.ERROR && !isTaken) this.#failed.add(job);
    else this.#failed.delete(job);
  }

  cancel(): void {
    this.subject.setCanceled(true);
  }
}
