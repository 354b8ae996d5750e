import { isolate } from '../host/isolation.js';
import { sameKey } from '../rules/key-rule.js';
import type { JobRecord } from './job-record.js';
import { NONE, RUNNING, SLEEPING, type JobState } from './job-state.js';
import { PRIORITIES, rankOf } from './priority.js';

/** Jobs in the order they were added. The links are in the records, which is far cheaper than a `Set`. */
export class JobList {
  size = 0;
  #first: JobRecord | undefined;
  #last: JobRecord | undefined;

  add(record: JobRecord): void {
    record.previous = this.#last;
    if (this.#last) this.#last.next = record;
    else this.#first = record;
    this.#last = record;
    this.size++;
  }

  remove(record: JobRecord): void {
    const { previous, next } = record;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    record.previous = record.next = undefined;
    this.size--;
  }

  *[Symbol.iterator](): Generator<JobRecord, void> {
    for (let record = this.#first; record; record = record.next) yield record;
  }
}

/** The jobs that are not in NONE, by state and by family. */
export class JobRegistry {
  readonly running = new JobList();
  readonly sleeping = new JobList();
  readonly waitingByRank = PRIORITIES.map(() => new JobList());
  /** The number of waiting and sleeping jobs. */
  queued = 0;
  readonly #byFamily = new Map<unknown, Set<JobRecord>>();
  /** Jobs that override `belongsTo`, and so have to be asked. */
  readonly #selfDeclared = new Set<JobRecord>();

  constructor(private readonly overridesBelongsTo: (record: JobRecord) => boolean) {}

  get size(): number {
    return this.queued + this.running.size;
  }

  get waiting(): number {
    return this.queued - this.sleeping.size;
  }

  move(record: JobRecord, from: JobState, to: JobState): void {
    if (from === NONE) this.#enterFamily(record);
    else this.#listFor(record, from).remove(record);
    if (to === NONE) this.#leaveFamily(record);
    else this.#listFor(record, to).add(record);
    if (from !== NONE && from !== RUNNING) this.queued--;
    if (to !== NONE && to !== RUNNING) this.queued++;
  }

  /** Changes the priority of a waiting job. */
  reclassify(record: JobRecord, priority: number): void {
    this.waitingByRank[rankOf(record.priority)]!.remove(record);
    this.waitingByRank[rankOf(priority)]!.add(record);
  }

  /** The members of `family`, or all jobs. */
  find(family: unknown): JobRecord[] {
    if (family === undefined) return [this.running, ...this.waitingByRank, this.sleeping].flatMap((list) => [...list]);
    const declared = [...this.#selfDeclared].filter((record) => this.belongsTo(record, family));
    return [...(this.#byFamily.get(family) ?? []), ...declared];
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

  #listFor(record: JobRecord, state: JobState): JobList {
    if (state === RUNNING) return this.running;
    return state === SLEEPING ? this.sleeping : this.waitingByRank[rankOf(record.priority)]!;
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
