import { isolate } from '../../host/isolation.js';
import { SlotList } from '../../host/slot-list.js';
import { sameKey } from '../../rules/key-rule.js';
import type { WaitingLine } from '../line/waiting-line.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../values/job-state.js';
import type { JobCounts, JobStats } from '../values/job-stats.js';
import { PRIORITIES, rankOf } from '../values/priority.js';
import type { PublicJob } from '../values/public-job.js';
import type { JobRecord } from './job-record.js';

type JobList = SlotList<JobRecord>;

export type ScheduledJobs = Omit<JobRegistry, 'move' | 'reclassify'>;

/** The jobs that are not in NONE, by state and by family. */
export class JobRegistry {
  // A list for each priority class. The line has those of the waiting jobs.
  readonly #running: JobList[] = PRIORITIES.map(() => new SlotList());
  readonly #sleeping: JobList[] = PRIORITIES.map(() => new SlotList());
  #queued = 0;
  readonly #byFamily = new Map<unknown, Set<JobRecord>>();
  /** Jobs that override `belongsTo`, and so have to be asked. */
  readonly #selfDeclared = new Set<JobRecord>();

  constructor(
    private readonly line: WaitingLine,
    private readonly overridesBelongsTo: (job: PublicJob) => boolean,
  ) {}

  /** The number of waiting and sleeping jobs. */
  get queued(): number {
    return this.#queued;
  }

  /** The number of jobs in `state`: in one priority class, or in all. */
  count(state: JobState, priority?: number): number {
    if (priority === undefined) return PRIORITIES.reduce((sum, each) => sum + this.count(state, each), 0);
    return state === WAITING ? this.line.classes[rankOf(priority)]!.jobCount : this.#list(state, priority).size;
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

  /** The jobs in `state`, by priority class and then from the oldest. */
  *inState(state: JobState): Generator<JobRecord, void> {
    if (state === WAITING) for (const each of this.line.classes) yield* each.jobs() as Iterable<JobRecord>;
    else for (const priority of PRIORITIES) yield* this.#list(state, priority);
  }

  move(record: JobRecord, from: JobState, to: JobState): void {
    if (from === NONE) this.#enterFamily(record);
    else if (from !== WAITING) this.#list(from, record.priority).remove(record);
    if (to === NONE) this.#leaveFamily(record);
    else if (to !== WAITING) this.#list(to, record.priority).add(record);
    if (from !== NONE && from !== RUNNING) this.#queued--;
    if (to !== NONE && to !== RUNNING) this.#queued++;
  }

  /** For a job that is not waiting. */
  reclassify(record: JobRecord, priority: number): void {
    if (record.state === NONE) return;
    this.#list(record.state, record.priority).remove(record);
    this.#list(record.state, priority).add(record);
  }

  /** The members of `family`, or all jobs. */
  find(family: unknown): JobRecord[] {
    if (family === undefined) return [...this.inState(RUNNING), ...this.inState(WAITING), ...this.inState(SLEEPING)];
    const declared = [...this.#selfDeclared].filter((record) => this.belongsTo(record, family));
    return [...(this.#byFamily.get(family) ?? []), ...declared];
  }

  mayHaveManyFamilies(record: JobRecord): boolean {
    return record.job !== undefined && this.overridesBelongsTo(record.job);
  }

  belongsTo(record: JobRecord, family: unknown): boolean {
    if (family === undefined) return true;
    if (!this.mayHaveManyFamilies(record)) return sameKey(record.extras?.family, family);
    const report = (error: unknown): void => record.host.errors.reportThrownSoon(error, record);
    return Boolean(isolate(() => record.publicJob.belongsTo(family), report));
  }

  #list(state: JobState, priority: number): JobList {
    return (state === RUNNING ? this.#running : this.#sleeping)[rankOf(priority)]!;
  }

  #enterFamily(record: JobRecord): void {
    const family = record.extras?.family;
    if (this.mayHaveManyFamilies(record)) this.#selfDeclared.add(record);
    else if (family !== undefined) this.#byFamily.set(family, (this.#byFamily.get(family) ?? new Set()).add(record));
  }

  #leaveFamily(record: JobRecord): void {
    if (record.job && this.#selfDeclared.delete(record)) return;
    const family = record.extras?.family;
    if (family === undefined) return;
    const members = this.#byFamily.get(family);
    if (members?.delete(record) && members.size === 0) this.#byFamily.delete(family);
  }
}
