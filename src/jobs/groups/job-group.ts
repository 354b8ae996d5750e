import { checkString, wrongType } from '../../host/arguments.js';
import type { MultiStatus, Status } from '../../progress/status.js';
import type { Job } from '../job.js';
import { joinGroup } from '../joins.js';
import type { WaitOptions } from '../wait-options.js';
import { checkGroupOptions, type JobGroupOptions } from './group-options.js';
import { GroupRecord, summarize } from './group-record.js';

/** @internal */
export let groupRecordOf: (group: unknown) => GroupRecord;

/** Jobs that share limits, and that can be joined and cancelled as one. A group can be used again once it has ended. */
export class JobGroup {
  /** State: no member is scheduled, and nobody keeps the group open. */
  static readonly NONE = 0;
  /** State: it has members, or is kept open. */
  static readonly ACTIVE = 1;
  /** State: cancelled, but not yet empty. A member that is scheduled now is cancelled too. */
  static readonly CANCELING = 2;

  readonly #record: GroupRecord;

  static {
    groupRecordOf = (group) => {
      if (group instanceof JobGroup) return group.#record;
      throw wrongType('group', 'a JobGroup', group);
    };
  }

  constructor(name: string, options: JobGroupOptions = {}) {
    this.#record = new GroupRecord(this, checkString('name', name), checkGroupOptions(options));
  }

  /** The name that people see. */
  getName(): string {
    return this.#record.name;
  }

  /** `JobGroup.NONE`, `ACTIVE` or `CANCELING`. */
  getState(): 0 | 1 | 2 {
    const { round } = this.#record;
    if (round === undefined) return JobGroup.NONE;
    return round.canceling ? JobGroup.CANCELING : JobGroup.ACTIVE;
  }

  /** The members that are running, waiting or sleeping. */
  getActiveJobs(): Job[] {
    return Array.from(this.#record.members, (member) => member.publicJob);
  }

  /** The result from when the group last ended. */
  getResult(): MultiStatus | undefined {
    return this.#record.result;
  }

  /** Cancels all members, and those that are scheduled before the group has ended. */
  cancel(): void {
    this.#record.cancel();
  }

  /** Resolves with the group's result when it has ended, or at once if it is in NONE. */
  join(options: WaitOptions = {}): Promise<MultiStatus> {
    return joinGroup(this.#record, options);
  }

  /** Keeps the group from ending, even when it is empty, until the function that this returns is called. */
  keepOpen(): () => void {
    return this.#record.keepOpen();
  }

  /** Hook: called as each member ends. Return true to cancel the group. By default this follows `failFast`. */
  protected shouldCancel(_lastResult: Status, failedCount: number, _canceledCount: number): boolean {
    return this.#record.options.failFast === true && failedCount > 0;
  }

  /** Hook: makes the group's result from those of all its members. By default its children are those not OK. */
  protected computeGroupResult(results: readonly Status[]): MultiStatus {
    return summarize(this.#record.name, results);
  }
}
