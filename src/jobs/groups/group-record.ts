import { outOfRange, quote, wrongType } from '../../host/arguments.js';
import { MultiStatus, Status } from '../../progress/status.js';
import type { JobRecord } from '../job-record.js';
import { NONE, WAITING, type JobState } from '../job-state.js';
import { defaultManager, schedulerOf } from '../managers.js';
import type { Scheduler } from '../scheduler.js';
import { SlotPool, type Throttle } from '../throttle.js';
import type { JobGroupOptions } from './group-options.js';
import type { JobGroup } from './job-group.js';
import { RateLimiter } from './rate-limiter.js';

/** What a group has seen since it last became active. */
class Round {
  canceling = false;
  failed = 0;
  canceled = 0;
  /** Plain successes are only counted, so that a group which stays open does not grow with them. */
  succeeded = 0;
  readonly otherResults: Status[] = [];
  readonly arrivals = new Set<(member: JobRecord) => void>();
  readonly joiners = new Set<(result: MultiStatus) => void>();
}

/** All that the scheduler knows of a `JobGroup`. */
export class GroupRecord {
  readonly members = new Set<JobRecord>();
  readonly throttles: Throttle[] = [];
  round: Round | undefined;
  result: MultiStatus | undefined;
  rateLimiter: RateLimiter | undefined;
  #scheduler: Scheduler | undefined;
  #waiting = 0;
  #keptOpen = 0;

  constructor(
    readonly group: JobGroup,
    readonly name: string,
    readonly options: JobGroupOptions,
  ) {
    if (options.manager !== undefined) this.bindTo(schedulerOf(options.manager));
  }

  /** The manager that the group has so far, or else the one that a member with none would get. */
  get scheduler(): Scheduler {
    return this.#scheduler ?? schedulerOf(defaultManager());
  }

  get isBound(): boolean {
    return this.#scheduler !== undefined;
  }

  bindTo(scheduler: Scheduler): void {
    if (this.#scheduler === scheduler) return;
    if (this.#scheduler) throw outOfRange('group', "a group of the job's own manager", this.name);
    this.#scheduler = scheduler;
    const { concurrency = Infinity, rateLimit } = this.options;
    const group = `group ${quote(this.name)}`;
    if (concurrency < Infinity) {
      this.throttles.push(
        new SlotPool(concurrency, 'groupLimit', `a free slot in ${group}, whose limit is ${concurrency}`),
      );
    }
    if (rateLimit) {
      const { count, per } = rateLimit;
      this.rateLimiter = new RateLimiter(scheduler, count, per, `the rate limit of ${group}, ${count} in ${per} ms`);
      this.throttles.push(this.rateLimiter);
    }
  }

  memberChanged(record: JobRecord, from: JobState): void {
    if (from === NONE) {
      this.round ??= new Round();
      this.members.add(record);
      for (const arrival of this.round.arrivals) arrival(record);
    }
    if (record.state === NONE) this.members.delete(record);
    if (record.state === WAITING) this.#waiting++;
    if (from === WAITING && --this.#waiting === 0) this.rateLimiter?.clearAlarm();
  }

  noteResult(result: Status): void {
    const round = this.round!;
    if (result === Status.OK_STATUS) round.succeeded++;
    else round.otherResults.push(result);
    if (result.severity === Status.ERROR) round.failed++;
    if (result.severity === Status.CANCEL) round.canceled++;
  }

  cancelIfHookSaysSo(result: Status): void {
    const { round } = this;
    if (round === undefined || round.canceling) return;
    const shouldCancel = (): boolean => this.group['shouldCancel'](result, round.failed, round.canceled);
    if (this.scheduler.errors.guard(undefined, shouldCancel)) this.cancel();
  }

  cancel(): void {
    if (this.round === undefined) return;
    this.round.canceling = true;
    for (const member of [...this.members]) member.scheduler.cancel(member);
  }

  keepOpen(): () => void {
    this.round ??= new Round();
    this.#keptOpen++;
    let released = false;
    return () => {
      if (released) return;
      released = true;
      this.#keptOpen--;
      this.#endIfEmpty();
    };
  }

  #endIfEmpty(): void {
    const { round } = this;
    if (round === undefined || this.members.size > 0 || this.#keptOpen > 0) return;
    this.round = undefined;
    const { errors, events } = this.scheduler;
    const results = Array<Status>(round.succeeded).fill(Status.OK_STATUS).concat(round.otherResults);
    const result = (this.result =
      errors.guard(undefined, () => this.#askForResult(results)) ?? summarize(this.name, results));
    events.afterListeners(() => round.joiners.forEach((joiner) => joiner(result)));
  }

  #askForResult(results: readonly Status[]): MultiStatus {
    const computed: unknown = this.group['computeGroupResult'](results);
    if (computed instanceof MultiStatus) return computed;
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
