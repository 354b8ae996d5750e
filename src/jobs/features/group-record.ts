import { outOfRange, quote, wrongType } from '../../host/arguments.js';
import { isMultiStatus, MultiStatus, Status } from '../../progress/status.js';
import type { JobFeature, JobRecord } from '../core/job-record.js';
import { Join } from '../core/join.js';
import { Scheduler } from '../core/scheduler.js';
import { SlotPool } from '../line/throttle.js';
import type { Throttle } from '../line/ticket.js';
import { NONE, WAITING, type JobState } from '../values/job-state.js';
import type { Outcome } from '../values/outcome.js';
import { GroupResults, summarize } from './group-results.js';
import { RateLimiter } from './rate-limiter.js';

/** A group that keeps this many results, and whose result nobody has asked for, is most likely a leak. */
const MANY_RESULTS = 10_000;

export interface GroupLimits {
  readonly concurrency: number;
  readonly strictLimit: boolean;
  readonly rateLimit: { readonly count: number; readonly per: number } | undefined;
  readonly maxResults: number | undefined;
}

/** A `JobGroup`, as the layers below that class see it. */
export interface GroupHooks {
  readonly publicGroup: object;
  shouldCancel(lastResult: Status, failedCount: number, canceledCount: number): boolean;
  computeGroupResult(results: readonly Status[]): unknown;
  /** The manager that a member with none would get. */
  defaultScheduler(): Scheduler;
}

/** What a group has seen since it last became active. */
class GroupActivity {
  canceling = false;
  readonly results: GroupResults;
  readonly join = new Join<JobRecord, MultiStatus>();

  constructor({ maxResults = Infinity }: GroupLimits) {
    this.results = new GroupResults(maxResults);
  }
}

/** All that the scheduler knows of a `JobGroup`. It is a feature of each member. */
export class GroupRecord implements JobFeature {
  readonly throttles: Throttle[] = [];
  /** Absent while the group is in NONE. */
  activity: GroupActivity | undefined;
  result: MultiStatus | undefined;
  #rateLimiter: RateLimiter | undefined;
  #scheduler: Scheduler | undefined;
  #waiting = 0;
  #keptOpen = 0;
  #warnsOfGrowth: boolean;

  constructor(
    readonly name: string,
    readonly hooks: GroupHooks,
    private readonly limits: GroupLimits,
  ) {
    this.#warnsOfGrowth = limits.maxResults === undefined;
  }

  /** Moves `record` out of its group, and into `group` if there is one. */
  static assign(record: JobRecord, group: GroupRecord | undefined): void {
    group?.bindTo(Scheduler.of(record));
    const old = record.feature(GroupRecord);
    const others = record.throttles?.filter((throttle) => !old?.throttles.includes(throttle)) ?? [];
    const own = group?.throttles ?? [];
    record.ensureExtras().throttles = others.length === 0 ? own : [...others, ...own];
    record.removeFeature(old);
    if (group) record.addFeature(group);
  }

  /** The manager that the group has so far, or else the one that a member with none would get. */
  get scheduler(): Scheduler {
    return this.#scheduler ?? this.hooks.defaultScheduler();
  }

  get isBound(): boolean {
    return this.#scheduler !== undefined;
  }

  get members(): JobRecord[] {
    return [...(this.activity?.join.members ?? [])];
  }

  bindTo(scheduler: Scheduler): void {
    if (this.#scheduler === scheduler) return;
    if (this.#scheduler) throw outOfRange('group', "a group of the job's own manager", this.name);
    this.#scheduler = scheduler;
    const { concurrency, strictLimit, rateLimit } = this.limits;
    const group = `group ${quote(this.name)}`;
    if (concurrency < Infinity) {
      this.throttles.push(
        new SlotPool(concurrency, 'groupLimit', `a free slot in ${group}, whose limit is ${concurrency}`, strictLimit),
      );
    }
    if (rateLimit) {
      const { count, per } = rateLimit;
      this.#rateLimiter = new RateLimiter(scheduler, count, per, `the rate limit of ${group}, ${count} in ${per} ms`);
      this.throttles.push(this.#rateLimiter);
    }
  }

  cancel(): void {
    if (this.activity === undefined) return;
    this.activity.canceling = true;
    for (const member of this.members) member.host.cancel(member);
  }

  /** Somebody wants the results, so keeping them is no leak. */
  noteJoin(): void {
    this.#warnsOfGrowth = false;
  }

  keepOpen(): () => void {
    this.activity ??= new GroupActivity(this.limits);
    this.#keptOpen++;
    let released = false;
    return () => {
      if (released) return;
      released = true;
      this.#release();
    };
  }

  scheduled(): boolean {
    return !this.activity?.canceling;
  }

  stateChanged(record: JobRecord, from: JobState): void {
    const { join } = (this.activity ??= new GroupActivity(this.limits));
    if (from === NONE) join.addMember(record);
    if (record.state === NONE) join.members.delete(record);
    if (record.state === WAITING) this.#waiting++;
    if (from === WAITING && --this.#waiting === 0) this.#rateLimiter?.clearAlarm();
  }

  bodyStarting(): void {
    this.#rateLimiter?.countStart();
  }

  ending(_record: JobRecord, { result }: Outcome): void {
    // A rerun or a follow-up may yet join the group.
    this.#keptOpen++;
    this.activity!.results.add(result);
  }

  ended(_record: JobRecord, { result }: Outcome): void {
    const { activity } = this;
    if (activity === undefined) return;
    const { failed, canceled, keptCount } = activity.results;
    const shouldCancel = (): boolean => this.hooks.shouldCancel(result, failed, canceled);
    if (!activity.canceling && this.scheduler.errors.guard(undefined, shouldCancel)) this.cancel();
    if (keptCount >= MANY_RESULTS && this.#warnsOfGrowth) this.#warnOfGrowth();
  }

  settled(): void {
    this.scheduler.afterHandOver(this.#release);
  }

  readonly #release = (): void => {
    const { activity, scheduler } = this;
    if (--this.#keptOpen > 0 || activity === undefined || activity.join.members.size > 0) return;
    this.activity = undefined;
    const results = activity.results.list();
    const result = (this.result =
      scheduler.errors.guard(undefined, () => this.#askForResult(results)) ?? summarize(this.name, results));
    scheduler.afterListeners(() => activity.join.release(result));
  };

  #warnOfGrowth(): void {
    this.#warnsOfGrowth = false;
    const problem = `Group ${quote(this.name)} keeps ${MANY_RESULTS} results of its members, and more until it is empty`;
    this.scheduler.warnings.warn('ERR_GROUP_GROWING', `${problem}. If it is a lasting limit, set its maxResults.`);
  }

  #askForResult(results: readonly Status[]): MultiStatus {
    const computed = this.hooks.computeGroupResult(results);
    if (isMultiStatus(computed)) return computed;
    // An async hook is refused, but its rejection must not go unhandled.
    this.scheduler.errors.guard(undefined, () => computed);
    throw wrongType('the result of computeGroupResult', 'a MultiStatus', computed);
  }
}
