import { outOfRange, quote, wrongType } from '../../host/arguments.js';
import { isMultiStatus, MultiStatus, Status } from '../../progress/status.js';
import type { JobFeature, JobRecord } from '../core/job-record.js';
import { Join, type Feeder } from '../core/join.js';
import { Scheduler } from '../core/scheduler.js';
import { freeSlotIn, SlotPool } from '../line/throttle.js';
import type { Throttle } from '../line/ticket.js';
import type { RateLimit } from '../values/job-limit.js';
import { NONE, type JobState } from '../values/job-state.js';
import type { Outcome } from '../values/outcome.js';
import { GroupResults, summarize, withFailures } from './group-results.js';
import { RateLimiter } from './rate-limiter.js';

/** A group that keeps this many results, and whose result nobody has asked for, is most likely a leak. */
const MANY_RESULTS = 10_000;

export interface GroupLimits {
  readonly concurrency: number;
  readonly strictLimit: boolean;
  readonly rateLimit: RateLimit | undefined;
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
  /** The same three for life, limits or not, so that a new limit reaches the members that wait or run already. */
  readonly throttles: readonly Throttle[];
  /** Absent while the group is in NONE. */
  activity: GroupActivity | undefined;
  result: MultiStatus | undefined;
  readonly #slots: SlotPool;
  readonly #rateLimiter: RateLimiter;
  readonly label: string;
  #suspended = false;
  #scheduler: Scheduler | undefined;
  #keptOpen = 0;
  readonly #cancelsOfFeeders = new Set<() => void>();
  #warnsOfGrowth: boolean;

  constructor(
    readonly name: string,
    readonly hooks: GroupHooks,
    private readonly limits: GroupLimits,
  ) {
    this.#warnsOfGrowth = limits.maxResults === undefined;
    const label = (this.label = `group ${quote(name)}`);
    const suspension: Throttle = {
      watcher: undefined,
      reason: 'suspended',
      description: `${label} to be resumed`,
      blocks: () => this.#suspended,
    };
    this.#slots = new SlotPool(Infinity, 'groupLimit', '', limits.strictLimit);
    this.#rateLimiter = new RateLimiter(this);
    this.throttles = [suspension, this.#slots, this.#rateLimiter];
    this.setConcurrency(limits.concurrency);
    this.setRateLimit(limits.rateLimit);
  }

  /** Moves `record` out of its group, and into `group` if there is one. */
  static assign(record: JobRecord, group: GroupRecord | undefined): void {
    group?.bindTo(Scheduler.of(record));
    const old = record.feature(GroupRecord);
    const own = group?.throttles ?? [];
    record.changeThrottles((throttles) => {
      const others = throttles.filter((throttle) => !old?.throttles.includes(throttle));
      return others.length === 0 ? own : [...others, ...own];
    });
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
  }

  get suspended(): boolean {
    return this.#suspended;
  }

  set suspended(suspended: boolean) {
    if (suspended === this.#suspended) return;
    this.#suspended = suspended;
    this.#limitsChanged();
  }

  setConcurrency(limit: number): void {
    this.#slots.limit = limit;
    this.#slots.need = freeSlotIn(this.label, limit);
    this.#scheduler?.reviewSeats(this.#slots);
    this.#limitsChanged();
  }

  setRateLimit(limit: RateLimit | undefined): void {
    this.#rateLimiter.limit = limit;
    this.#rateLimiter.clearAlarm();
    this.#limitsChanged();
  }

  cancel(): void {
    if (this.activity === undefined) return;
    this.activity.canceling = true;
    for (const member of this.members) member.host.cancel(member);
    for (const cancelFeeder of [...this.#cancelsOfFeeders]) cancelFeeder();
  }

  /** Somebody wants the results, so keeping them is no leak. */
  noteJoin(): void {
    this.#warnsOfGrowth = false;
  }

  /** Like `keepOpen`, for something that adds members and is cancelled with the group. */
  keepOpenFor(feeder: Feeder, cancel: () => void): () => void {
    const release = this.keepOpen();
    const feeders = (this.activity!.join.feeders ??= new Set()).add(feeder);
    this.#cancelsOfFeeders.add(cancel);
    return () => {
      feeders.delete(feeder);
      this.#cancelsOfFeeders.delete(cancel);
      release();
    };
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
    if (record.state === NONE) join.removeMember(record);
    this.#rateLimiter.noteStateChange(record, from);
  }

  bodyStarting(): void {
    this.#rateLimiter.countStart();
  }

  ending(record: JobRecord, { result }: Outcome): void {
    // A rerun or a follow-up may yet join the group.
    this.#keptOpen++;
    this.activity!.results.add(result, record);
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
    withFailures(result, activity.results.failures());
    scheduler.afterListeners(() => activity.join.release(result));
  };

  #limitsChanged(): void {
    for (const { watcher } of this.throttles) watcher?.obstacleMoved();
    this.#scheduler?.detailChanged();
    this.#scheduler?.requestStarts();
  }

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
