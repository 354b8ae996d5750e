import { isolate } from '../host/isolation.js';
import { LinkedList } from '../host/linked-list.js';
import { sameKey } from '../rules/key-rule.js';
import type { JobCounts, JobStats } from './explanation.js';
import type { JobRecord } from './job-record.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from './job-state.js';
import type { Overflow } from './overflow.js';
import { DEFAULT_PRIORITY, PRIORITIES, rankOf } from './priority.js';

type JobList = LinkedList<JobRecord>;

/** The jobs that are not in NONE, by state and by family. */
export class JobRegistry {
  /** For each state, a list for each priority class. */
  readonly #lists: JobList[][] = Array.from({ length: RUNNING + 1 }, () => PRIORITIES.map(() => new LinkedList()));
  #queued = 0;
  readonly #byFamily = new Map<unknown, Set<JobRecord>>();
  /** Jobs that override `belongsTo`, and so have to be asked. */
  readonly #selfDeclared = new Set<JobRecord>();

  constructor(
    private readonly overflow: Overflow,
    private readonly overridesBelongsTo: (record: JobRecord) => boolean,
  ) {}

  /** The number of waiting and sleeping jobs. */
  get queued(): number {
    return this.#queued + this.overflow.size;
  }

  /** The number of jobs in `state`: in one priority class, or in all. */
  count(state: JobState, priority?: number): number {
    if (priority === undefined) return PRIORITIES.reduce((sum, each) => sum + this.count(state, each), 0);
    const overflowing = state === WAITING && priority === DEFAULT_PRIORITY ? this.overflow.size : 0;
    return this.#list(state, priority).size + overflowing;
  }

  stats(): JobStats {
    const counts = (priority?: number): JobCounts => ({
      running: this.count(RUNNING, priority),
      waiting: this.count(WAITING, priority),
      sleeping: this.count(SLEEPING, priority),
    });
    return {
      ...counts(),
      byPriority: { 10: counts(10), 20: counts(20), 30: counts(30), 40: counts(40), 50: counts(50) },
    };
  }

  /** The jobs in `state`, by priority class and then from the oldest, without those in the overflow. */
  *inState(state: JobState): Generator<JobRecord, void> {
    for (const list of this.#lists[state]!) yield* list;
  }

  move(record: JobRecord, from: JobState, to: JobState): void {
    if (from === NONE) this.#enterFamily(record);
    else this.#list(from, record.priority).remove(record);
    if (to === NONE) this.#leaveFamily(record);
    else this.#list(to, record.priority).add(record);
    if (from !== NONE && from !== RUNNING) this.#queued--;
    if (to !== NONE && to !== RUNNING) this.#queued++;
  }

  reclassify(record: JobRecord, priority: number): void {
    if (record.state === NONE) return;
    this.#list(record.state, record.priority).remove(record);
    this.#list(record.state, priority).add(record);
  }

  /** The members of `family`, or all jobs. */
  find(family: unknown): JobRecord[] {
    if (family === undefined) {
      this.overflow.admitAll();
      return this.outsideOverflow();
    }
    const declared = [...this.#selfDeclared].filter((record) => this.belongsTo(record, family));
    return [...(this.#byFamily.get(family) ?? []), ...declared];
  }

  /** All jobs but those in the overflow. */
  outsideOverflow(): JobRecord[] {
    // A job from the overflow joins its list after some that came later.
    const waiting = [...this.inState(WAITING)].sort(inListOrder);
    return [...this.inState(RUNNING), ...waiting, ...this.inState(SLEEPING)];
  }

  mayHaveManyFamilies(record: JobRecord): boolean {
    return record.job !== undefined && this.overridesBelongsTo(record);
  }

  belongsTo(record: JobRecord, family: unknown): boolean {
    if (family === undefined) return true;
    if (!this.mayHaveManyFamilies(record)) return sameKey(record.rare?.family, family);
    const report = (error: unknown): void => record.scheduler.errors.reportThrownSoon(error, record);
    return Boolean(isolate(() => record.publicJob.belongsTo(family), report));
  }

  #list(state: JobState, priority: number): JobList {
    return this.#lists[state]![rankOf(priority)]!;
  }

  #enterFamily(record: JobRecord): void {
    const family = record.rare?.family;
    if (this.mayHaveManyFamilies(record)) this.#selfDeclared.add(record);
    else if (family !== undefined) this.#byFamily.set(family, (this.#byFamily.get(family) ?? new Set()).add(record));
  }

  #leaveFamily(record: JobRecord): void {
    if (record.job && this.#selfDeclared.delete(record)) return;
    const family = record.rare?.family;
    if (family === undefined) return;
    const members = this.#byFamily.get(family);
    if (members?.delete(record) && members.size === 0) this.#byFamily.delete(family);
  }
}

function inListOrder(a: JobRecord, b: JobRecord): number {
  return a.priority - b.priority || listedAt(a) - listedAt(b);
}

function listedAt({ ticket, rare }: JobRecord): number {
  // A rule of the application's may look at the jobs while one of them is between two tickets.
  return Math.max(ticket?.sequence ?? Infinity, rare?.relistedAt ?? 0);
}
