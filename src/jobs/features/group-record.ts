import { outOfRange, quote, wrongType } from '../../host/arguments.js';
import { isMultiStatus, MultiStatus, Status } from '../../progress/status.js';
import type { JobFeature, JobRecord } from '../core/job-record.js';
import { Join } from '../core/join.js';
import { Scheduler } from '../core/scheduler.js';
import { SlotPool, type Throttle } from '../line/throttle.js';
import { NONE, WAITING, type JobState } from '../values/job-state.js';
import type { Outcome } from '../values/outcome.js';
import { RateLimiter } from './rate-limiter.js';

export interface GroupLimits {
  readonly concurrency: number;
  readonly strictLimit: boolean;
  readonly rateLimit: { readonly count: number; readonly per: number } | undefined;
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
  failed = 0;
  canceled = 0;
  /** Plain successes are only counted, so that a group which stays open does not grow with them. */
  succeeded = 0;
  readonly otherResults: Status[] = [];
  readonly join = new Join<JobRecord, MultiStatus>();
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

  constructor(
    readonly name: string,
    readonly hooks: GroupHooks,
    private readonly limits: GroupLimits,
  ) {}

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

  keepOpen(): () => void {
    this.activity ??= new GroupActivity();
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
    const { join } = (this.activity ??= new GroupActivity());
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
    const activity = this.activity!;
    if (result === Status.OK_STATUS) activity.succeeded++;
    else activity.otherResults.push(result);
    if (result.severity === Status.ERROR) activity.failed++;
    if (result.severity === Status.CANCEL) activity.canceled++;
  }

  ended(_record: JobRecord, { result }: Outcome): void {
    const { activity } = this;
    if (activity === undefined || activity.canceling) return;
    const shouldCancel = (): boolean => this.hooks.shouldCancel(result, activity.failed, activity.canceled);
    if (this.scheduler.errors.guard(undefined, shouldCancel)) this.cancel();
  }

  settled(): void {
    this.scheduler.afterHandOver(this.#release);
  }

  readonly #release = (): void => {
    const { activity, scheduler } = this;
    if (--this.#keptOpen > 0 || activity === undefined || activity.join.members.size > 0) return;
    this.activity = undefined;
    const results = Array<Status>(activity.succeeded).fill(Status.OK_STATUS).concat(activity.otherResults);
    const result = (this.result =
      scheduler.errors.guard(undefined, () => this.#askForResult(results)) ?? summarize(this.name, results));
    scheduler.afterListeners(() => activity.join.release(result));
  };

  #askForResult(results: readonly Status[]): MultiStatus {
    const computed = this.hooks.computeGroupResult(results);
    if (isMultiStatus(computed)) return computed;
    // An async hook is refused, but its rejection must not go unhandled.
    this.scheduler.errors.guard(undefined, () => computed);
    throw wrongType('the result of computeGroupResult', 'a MultiStatus', computed);
  }
}

export function summarize(groupName: string, results: readonly Status[]): MultiStatus {
  const count = (severity: number): number => results.filter((result) => result.severity === severity).length;
  const tally = `${results.length} ended, ${count(Status.ERROR)} failed, ${count(Status.CANCEL)} cancelled`;
  return new MultiStatus(
    `${groupName}: ${tally}`,
    results.filter((result) => !result.isOK()),
  );
}
