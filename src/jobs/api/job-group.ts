import { checkBoolean, checkLimit, checkNumber, checkObject, quote, wrongType } from '../../host/arguments.js';
import { consoleView, INSPECT } from '../../host/console-view.js';
import { KnownOptions } from '../../host/known-options.js';
import type { MultiStatus, Status } from '../../progress/status.js';
import { joinGroup } from '../calls/joins.js';
import { GroupRecord, type GroupHooks } from '../features/group-record.js';
import { summarize } from '../features/group-results.js';
import { checkRateLimit, RATE_LIMIT_OPTIONS } from '../values/job-limit.js';
import { FROM_OTHER_QUEUES } from '../values/other-queues.js';
import type { JoinOptions } from '../values/wait-options.js';
import { registerGroup } from './groups.js';
import { defaultManager, type JobManager } from './job-manager.js';
import { jobFor, type Job } from './job.js';
import { schedulerOf } from './managers.js';

/** Options of a `JobGroup`. */
export interface JobGroupOptions {
  /** Default: the manager of the first job that joins. */
  readonly manager?: JobManager | undefined;
  /** How many members may run at once. Default: no limit but the manager's. */
  readonly concurrency?: number | undefined;
  /** Keeps a member that awaits another from lending it its slot, so `concurrency` is never exceeded. Default: false. */
  readonly strictLimit?: boolean | undefined;
  /** At most `count` members start in any window of `per` milliseconds. */
  readonly rateLimit?:
    | {
        /** The most starts in one window. */
        readonly count: number;
        /** The length of the window, in ms. */
        readonly per: number;
      }
    | undefined;
  /** Whether the first ERROR cancels the other members. Default: false. */
  readonly failFast?: boolean | undefined;
  /** How many members' results it keeps, the gravest first. Its own counts and severity stay exact. Default: all. */
  readonly maxResults?: number | undefined;
}

/** How a group ended. */
export interface GroupResult extends MultiStatus {
  /** The members that ended with an ERROR, in that order, as far as `maxResults` keeps them. */
  readonly failures: readonly {
    /** The member. */
    readonly job: Job;
    /** Its result at that time. */
    readonly result: Status;
  }[];
}

const GROUP_OPTIONS = /* @__PURE__ */ new KnownOptions<JobGroupOptions>(
  'JobGroup',
  { manager: true, concurrency: true, strictLimit: true, rateLimit: true, failFast: true, maxResults: true },
  [FROM_OTHER_QUEUES],
);

const STATE_NAMES = ['NONE', 'ACTIVE', 'CANCELING'] as const;

/** Jobs that share limits, and that can be joined and cancelled as one. A group can be used again once it has ended. */
export class JobGroup {
  /** State: no member is scheduled, and nobody keeps the group open. */
  static readonly NONE = 0;
  /** State: it has members, or is kept open. */
  static readonly ACTIVE = 1;
  /** State: cancelled, but not yet empty. A member that is scheduled now is cancelled too. */
  static readonly CANCELING = 2;

  readonly #record: GroupRecord;
  readonly #failFast: boolean;

  constructor(name: string, options: JobGroupOptions = {}) {
    if (typeof name !== 'string') throw wrongType('name', 'a string', name, "the name first: new JobGroup('Uploads')");
    checkObject('options', options);
    const { manager, concurrency = Infinity, strictLimit = false, rateLimit, failFast = false, maxResults } = options;
    const warnings = manager === undefined ? undefined : schedulerOf(manager).warnings;
    GROUP_OPTIONS.check(options, warnings);
    RATE_LIMIT_OPTIONS.check(rateLimit, warnings);
    const limits = {
      concurrency: checkLimit('concurrency', concurrency),
      strictLimit: checkBoolean('strictLimit', strictLimit),
      rateLimit: rateLimit === undefined ? undefined : checkRateLimit(rateLimit),
      maxResults: maxResults === undefined ? undefined : checkMaxResults(maxResults),
    };
    this.#failFast = checkBoolean('failFast', failFast);
    const hooks: GroupHooks = {
      publicGroup: this,
      shouldCancel: (...counts) => this.shouldCancel(...counts),
      computeGroupResult: (results) => this.computeGroupResult(results),
      defaultScheduler: () => schedulerOf(defaultManager()),
    };
    this.#record = new GroupRecord(name, hooks, limits);
    registerGroup(this, this.#record);
    if (manager !== undefined) this.#record.bindTo(schedulerOf(manager));
  }

  /** The name that people see. */
  getName(): string {
    return this.#record.name;
  }

  /** `JobGroup.NONE`, `ACTIVE` or `CANCELING`. */
  getState(): 0 | 1 | 2 {
    const { activity } = this.#record;
    if (activity === undefined) return JobGroup.NONE;
    return activity.canceling ? JobGroup.CANCELING : JobGroup.ACTIVE;
  }

  /** The members that are running, waiting or sleeping. */
  getActiveJobs(): Job[] {
    return this.#record.members.map(jobFor);
  }

  /** The result from when the group last ended. */
  getResult(): GroupResult | undefined {
    return this.#record.result as GroupResult | undefined;
  }

  /** Cancels all members, and those that are scheduled before the group has ended. */
  cancel(): void {
    this.#record.cancel();
  }

  /** Resolves with the group's result when it has ended, or at once if it is in NONE. */
  join(options: JoinOptions = {}): Promise<GroupResult> {
    return joinGroup(this.#record, options) as Promise<GroupResult>;
  }

  /** Starts no more members, and no retries, until `resume`. Running ones go on. */
  suspend(): void {
    this.#record.suspended = true;
  }

  /** Undoes `suspend`, however often that was called. */
  resume(): void {
    this.#record.suspended = false;
  }

  /** Whether `suspend` is in force. */
  isSuspended(): boolean {
    return this.#record.suspended;
  }

  /** Changes how many members may run at once. Running ones go on, and count. */
  setConcurrency(concurrency: number): void {
    this.#record.setConcurrency(checkLimit('concurrency', concurrency));
  }

  /** Changes the rate limit, or removes it. The starts in the old limit's window count against the new one. */
  setRateLimit(limit: JobGroupOptions['rateLimit']): void {
    const record = this.#record;
    RATE_LIMIT_OPTIONS.check(limit, record.isBound ? record.scheduler.warnings : undefined);
    record.setRateLimit(limit === undefined ? undefined : checkRateLimit(limit));
  }

  /** Keeps the group from ending, even when it is empty, until the function that this returns is called. */
  keepOpen(): () => void {
    return this.#record.keepOpen();
  }

  /** The name and the state, such as `JobGroup("Uploads", ACTIVE)`. */
  toString(): string {
    return `JobGroup(${quote(this.#record.name)}, ${STATE_NAMES[this.getState()]})`;
  }

  /** @internal */
  [INSPECT](): object {
    // A proxy of a group has no private fields.
    if (!(#record in this)) return this;
    const { name, members, result } = this.#record;
    const fields = { name, state: STATE_NAMES[this.getState()], activeJobs: members.length, result };
    return consoleView(this, this.constructor.name, { ...fields, ...this });
  }

  /** Hook: called as each member ends. Return true to cancel the group. By default this follows `failFast`. */
  protected shouldCancel(_lastResult: Status, failedCount: number, _canceledCount: number): boolean {
    return this.#failFast && failedCount > 0;
  }

  /** Hook: makes the group's result from those that it has kept. By default its children are those not OK. */
  protected computeGroupResult(results: readonly Status[]): MultiStatus {
    return summarize(this.#record.name, results);
  }
}

function checkMaxResults(count: number): number {
  const isCount = (n: number): boolean => n >= 0 && (Number.isInteger(n) || n === Infinity);
  return checkNumber('maxResults', count, 'a whole number from 0 up, or Infinity', isCount);
}

/** Returns a copy, which later changes to `limit` do not reach. */
