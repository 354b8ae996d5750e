import { now } from '../../host/clock.js';
import { LinkedList } from '../../host/linked-list.js';
import { take } from '../../host/take.js';
import { Status } from '../../progress/status.js';
import { toEnding, type Ending } from '../ending.js';
import {
  isSystem,
  isUser,
  NONE,
  PRIORITIES,
  progressGroupOf,
  rankOf,
  resultOf,
  RUNNING,
  SLEEPING,
  WAITING,
  type JobState,
  type JobWatcher,
  type WatchedGroup,
  type WatchedJob,
} from '../watched-jobs.js';
import { GroupEntry, JobEntry, type Entry } from './entry.js';
import { JobEntries } from './job-entries.js';
import type { ModelSettings } from './model-options.js';

export interface BoardListener {
  changed(): void;
  /** `subject` is the job or group. It is called in the middle of changes. */
  ended(subject: object, ending: Ending, wasShown: boolean): void;
}

/** Keeps the jobs in the order of a view's rows as they change, so that a frame reads only those that it shows. */
export class Board implements JobWatcher {
  /** By state. */
  readonly counts = [0, 0, 0, 0, 0];
  /** Since when every frame has found a job running or waiting. */
  busySince: number | undefined;
  readonly #jobs = new JobEntries();
  readonly #groups = new Map<WatchedGroup, GroupEntry>();
  readonly #running = new LinkedList<Entry>();
  readonly #waiting = PRIORITIES.map(() => new LinkedList<Entry>());
  readonly #sleeping = new LinkedList<Entry>();
  /** They stay until the next frame, so that a rerun or a group's next job finds its row still there. */
  readonly #ended = new LinkedList<Entry>();

  constructor(
    private readonly settings: ModelSettings,
    private readonly listener: BoardListener,
  ) {}

  get activeCount(): number {
    return this.counts[RUNNING]! + this.counts[WAITING]!;
  }

  hides(job: WatchedJob): boolean {
    return !this.settings.showSystem && isSystem(job);
  }

  stateChanged(job: WatchedJob, from: JobState): void {
    if (this.hides(job)) return this.#noteHiddenChange();
    const { state } = job;
    if (state === WAITING || state === RUNNING) this.busySince ??= now();
    this.counts[from]!--;
    this.counts[state]!++;

    const entry = this.#entryFor(job);
    if (entry instanceof GroupEntry) entry.memberChanged(job, from);
    // A job that has ended does not keep its row while it sleeps until its next run.
    else if (from === NONE && state === SLEEPING) entry.row = undefined;
    if (state === NONE) this.#noteResult(job, entry, resultOf(job, from));
    this.#file(entry);
    this.listener.changed();
  }

  detailChanged(job: WatchedJob | undefined): void {
    if (job && this.hides(job)) return;
    // Its priority may have changed.
    if (job?.state === WAITING) this.#file(this.#entryFor(job));
    this.listener.changed();
  }

  /** Forgets the entries that have ended and were not scheduled again. */
  sweep(): void {
    for (const entry of [...this.#ended]) {
      this.#ended.remove(entry);
      if (entry instanceof JobEntry) this.#jobs.delete(entry);
      if (!(entry instanceof GroupEntry)) continue;
      this.#groups.delete(entry.subject);
      this.listener.ended(entry.subject, toEnding(entry.name, entry.result, entry.user), entry.row !== undefined);
    }
    if (this.activeCount === 0) this.busySince = undefined;
  }

  /** Takes this board's notes off the jobs. */
  close(): void {
    this.sweep();
    for (const entry of [...this.#running, ...this.#queued()]) if (entry instanceof JobEntry) this.#jobs.delete(entry);
  }

  /** The entries that the list has room for, in its order. */
  eligible(): Entry[] {
    const { maxRunning, maxWaiting } = this.settings;
    return [...take(this.#running, maxRunning), ...take(this.#queued(), maxWaiting)];
  }

  *#queued(): Generator<Entry, void> {
    for (const list of [...this.#waiting, this.#sleeping]) yield* list;
  }

  /** A hidden job can be what a shown one waits for. */
  #noteHiddenChange(): void {
    if (this.activeCount > 0) this.listener.changed();
  }

  #entryFor(job: WatchedJob): Entry {
    const group = progressGroupOf(job);
    if (group === undefined) return this.#jobs.for(job);
    if (!this.#groups.has(group)) this.#groups.set(group, new GroupEntry(group, job));
    return this.#groups.get(group)!;
  }

  #noteResult(job: WatchedJob, entry: Entry, result: Status): void {
    const isMember = entry instanceof GroupEntry;
    if (isMember) entry.memberEnded(result);
    if (isMember && result.severity !== Status.ERROR) return;
    this.listener.ended(job, toEnding(job.name, result, isUser(job)), entry.row !== undefined);
  }

  #file(entry: Entry): void {
    const list = this.#listFor(entry);
    if (list !== entry.list) {
      entry.list?.remove(entry);
      list?.add(entry);
      entry.list = list;
    }
    if (entry.state === RUNNING) {
      entry.startedAt ??= now();
      entry.eligibleSince ??= entry.startedAt;
    } else if (entry.state === WAITING) {
      // Further back, the clock starts when a frame finds room. So a burst of short jobs shows as a count only.
      if (list!.size <= this.settings.maxWaiting) entry.eligibleSince ??= now();
    } else if (entry instanceof JobEntry) {
      entry.startedAt = entry.eligibleSince = undefined;
      if (list === undefined) this.#jobs.delete(entry);
    }
  }

  #listFor(entry: Entry): LinkedList<Entry> | undefined {
    const { state } = entry;
    if (state === RUNNING) return this.#running;
    if (state === WAITING) return this.#waiting[rankOf(entry.priority)];
    if (state === SLEEPING) return entry.row && this.#sleeping;
    return entry.row || entry instanceof GroupEntry ? this.#ended : undefined;
  }
}
