import { now } from '../../host/clock.js';
import { LinkedList } from '../../host/linked-list.js';
import { take } from '../../host/take.js';
import { Status } from '../../progress/status.js';
import { toEnding, type Ending } from '../ending.js';
import { FailureTopics } from '../failure-topics.js';
import {
  actionOf,
  attemptFailureOf,
  isFailureTaken,
  isKept,
  isSystem,
  isUser,
  NONE,
  PRIORITIES,
  progressGroupOf,
  rankOf,
  resultOf,
  RUNNING,
  SLEEPING,
  sleepsElsewhere,
  startOf,
  WAITING,
  type JobState,
  type JobWatcher,
  type WatchedGroup,
  type WatchedJob,
} from '../watched-jobs.js';
import { GroupEntry, JobEntry, type Entry } from './entry.js';
import { JobEntries } from './job-entries.js';
import type { ModelSettings } from './model-options.js';
import { ResultAction } from './result-action.js';

/** Past this many, the oldest is taken to have ended, so that groups which are never finished do not pile up. */
const MOST_PAUSED_GROUPS = 100;
/** The most user jobs that get a row beyond the limits. */
const MOST_USER_ROWS = 20;

export interface BoardListener {
  changed(): void;
  /** `subject` is the job or group. It is called in the middle of changes. */
  ended(subject: object, ending: Ending, wasShown: boolean, action?: ResultAction): void;
  /** A job of a progress group has ended well. It gets no result of its own. */
  memberSucceeded(job: WatchedJob): void;
  /** A job that had a row has failed, or every job of a group has. It gets no result, since another job got the failure. */
  failureTaken(subject: object): void;
  /** The failures with this topic are old news. */
  outdated(topic: number): void;
}

/** Keeps the jobs in the order of a view's rows as they change, so that a frame reads only those that it shows. */
export class Board implements JobWatcher {
  /** By state. */
  readonly #counts = [0, 0, 0, 0, 0];
  /** Since when every frame has found a job running or waiting. */
  busySince: number | undefined;
  readonly #jobs = new JobEntries();
  readonly #groups = new Map<WatchedGroup, GroupEntry>();
  readonly #running = new LinkedList<Entry>();
  readonly #waiting = PRIORITIES.map(() => new LinkedList<Entry>());
  readonly #sleeping = new LinkedList<Entry>();
  /** They stay until the next frame, so that a rerun or a group's next job finds its row still there. */
  readonly #ended = new LinkedList<Entry>();
  /** They have a row beyond the limits, until they end. */
  readonly #revealed = new Set<WatchedJob>();
  /** Those of user jobs that are in a list, the oldest first. */
  readonly #ofUsers = new Set<Entry>();
  readonly #topics = new FailureTopics((topic) => this.listener.outdated(topic));

  constructor(
    private readonly settings: ModelSettings,
    private readonly listener: BoardListener,
  ) {}

  get activeCount(): number {
    return this.count(RUNNING) + this.count(WAITING);
  }

  count(state: JobState): number {
    return this.#counts[state]!;
  }

  hides(job: WatchedJob): boolean {
    return !this.settings.showSystem && isSystem(job);
  }

  stateChanged(job: WatchedJob, from: JobState): void {
    const { state } = job;
    if (state === NONE) this.#topics.noteResult(job, resultOf(job, from));
    if (this.hides(job)) return this.#noteHiddenChange();
    if (state === WAITING || state === RUNNING) this.busySince ??= now();
    this.#counts[from]!--;
    this.#counts[state]!++;

    if (this.#needsEntry(job)) this.#track(job, from);
    else if (state === NONE) this.#noteResult(job, undefined, resultOf(job, from));
    if (state === NONE && this.#revealed.size > 0) this.#revealed.delete(job);
    this.listener.changed();
  }

  /** Makes room for a scheduled job, wherever it is in line. */
  reveal(job: WatchedJob): void {
    if (job.state === NONE || this.hides(job)) return;
    this.#revealed.add(job);
    this.listener.changed();
  }

  /** A view with no rows needs to follow only groups, for their results. */
  #needsEntry(job: WatchedJob): boolean {
    return (
      this.settings.maxRunning + this.settings.maxWaiting > 0 ||
      this.#revealed.has(job) ||
      progressGroupOf(job) !== undefined
    );
  }

  #track(job: WatchedJob, from: JobState): void {
    const { state } = job;
    const entry = this.#entryFor(job);
    if (entry instanceof GroupEntry) entry.memberChanged(job, from);
    // A job that has ended does not keep its row while it sleeps until its next run.
    else if (from === NONE && state === SLEEPING) entry.row = undefined;
    if (state === NONE) this.#noteResult(job, entry, resultOf(job, from));
    this.#file(entry, from === WAITING && state === RUNNING ? startOf(job) : undefined);
  }

  detailChanged(job: WatchedJob | undefined): void {
    if (job && this.hides(job)) return;
    // Its priority may have changed.
    if (job?.state === WAITING && this.#needsEntry(job)) this.#file(this.#entryFor(job));
    this.listener.changed();
  }

  /** Forgets the entries that have ended and were not scheduled again, except for groups that are between two jobs. */
  sweep(mostPaused = MOST_PAUSED_GROUPS): void {
    const pausedGroups = [...this.#ended.newestFirst()].filter(
      (entry) => entry instanceof GroupEntry && entry.hasWorkLeft,
    );
    const paused = new Set(pausedGroups.slice(0, mostPaused));
    for (const entry of [...this.#ended]) {
      entry.eligibleSince = undefined;
      if (paused.has(entry)) continue;
      this.#ended.remove(entry);
      if (entry instanceof JobEntry) this.#jobs.delete(entry);
      if (!(entry instanceof GroupEntry)) continue;
      this.#groups.delete(entry.subject);
      const wasShown = entry.row !== undefined;
      if (entry.hasResult) this.listener.ended(entry.subject, toEnding(entry.name, entry.result, entry.user), wasShown);
      else this.listener.failureTaken(entry.subject);
    }
    if (this.activeCount === 0) this.busySince = undefined;
  }

  /** Takes this board's entries off the jobs. */
  close(): void {
    this.sweep(0);
    const entries = [...this.#running, ...this.#queued(), ...this.#revealedEntries()];
    for (const entry of entries) if (entry instanceof JobEntry) this.#jobs.delete(entry);
  }

  /** The entries that the list has room for, in its order. `extra` is added to each limit. */
  eligible(extra: number): Entry[] {
    const { maxRunning, maxWaiting } = this.settings;
    const entries = [...take(this.#running, maxRunning + extra), ...take(this.#queued(), maxWaiting + extra)];
    if (this.#revealed.size + this.#ofUsers.size === 0) return entries;
    const listed = new Set(entries);
    const most = maxRunning + maxWaiting > 0 ? listed.size + MOST_USER_ROWS : 0;
    for (const entry of this.#ofUsers) {
      if (listed.size >= most) break;
      listed.add(entry);
    }
    return [...new Set([...listed, ...this.#revealedEntries()])];
  }

  #revealedEntries(): Entry[] {
    return [...this.#revealed].map((job) => this.#entryFor(job));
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

  #noteResult(job: WatchedJob, entry: Entry | undefined, result: Status): void {
    if (sleepsElsewhere(job)) return;
    const isMember = entry instanceof GroupEntry;
    const kept = isKept(job, result);
    const failed = result.severity === Status.ERROR;
    const isTaken = failed && isFailureTaken(job);
    const wasShown = entry?.row !== undefined || this.#revealed.has(job);
    if (isMember) entry.memberEnded(job, result, isTaken);
    if (isTaken) {
      if (wasShown && !isMember) this.listener.failureTaken(job);
    } else if (!isMember || failed || kept) {
      const topic = failed ? this.#topics.noteShownFailure(job) : undefined;
      const ending: Ending = {
        ...toEnding(job.name, result, isUser(job)),
        ...(kept && { kept }),
        ...(topic !== undefined && { topic }),
      };
      const call = kept || failed ? actionOf(job) : undefined;
      this.listener.ended(job, ending, wasShown, call && new ResultAction(call));
    } else if (result.severity !== Status.CANCEL) {
      this.listener.memberSucceeded(job);
    }
  }

  /** `startedAt` is that of a job that has just started, and saves reading the clock. */
  #file(entry: Entry, startedAt?: number): void {
    const list = this.#listFor(entry);
    if (list !== entry.list) {
      entry.list?.remove(entry);
      list?.add(entry);
      entry.list = list;
    }
    if (list !== undefined && list !== this.#ended && entry.user) this.#ofUsers.add(entry);
    else if (this.#ofUsers.size > 0) this.#ofUsers.delete(entry);
    if (entry.state !== RUNNING && entry instanceof JobEntry) {
      entry.startedAt = undefined;
      entry.startFraction = 0;
    }
    if (entry.state === RUNNING) {
      const time = startedAt ?? now();
      entry.startedAt ??= time;
      entry.eligibleSince ??= time;
    } else if (entry.state === WAITING) {
      // Further back, the clock starts when a frame finds room. So a burst of short jobs shows as a count only.
      if (list!.size <= this.settings.maxWaiting) entry.eligibleSince ??= now();
    } else if (entry instanceof JobEntry) {
      entry.eligibleSince = undefined;
      if (list === undefined) this.#jobs.delete(entry);
    } else if (entry.state === SLEEPING) {
      entry.eligibleSince = undefined;
    }
  }

  #listFor(entry: Entry): LinkedList<Entry> | undefined {
    const { state } = entry;
    if (state === RUNNING) return this.#running;
    if (state === WAITING) return this.#waiting[rankOf(entry.priority)];
    if (state === SLEEPING) return entry.row || isBetweenAttempts(entry) ? this.#sleeping : undefined;
    return entry.row || entry instanceof GroupEntry ? this.#ended : undefined;
  }
}

function isBetweenAttempts(entry: Entry): boolean {
  return entry instanceof JobEntry && attemptFailureOf(entry.subject) !== undefined;
}
