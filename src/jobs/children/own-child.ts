import { soon } from '../../host/event-loop.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Status } from '../../progress/status.js';
import { scheduleJob } from '../calls/admission.js';
import { refuseCaller, Rejection } from '../core/answer.js';
import type { JobFeature, JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { RUNNING } from '../values/job-state.js';
import type { Outcome } from '../values/outcome.js';
import type { WaitingCall } from '../waits/actor.js';
import { coordinationOf } from '../waits/coordination.js';
import { Child } from './child.js';
import type { Children } from './children.js';

/** A child whose job belongs to its parent alone. It is a feature of that job. */
export class OwnChild extends Child implements JobFeature {
  /** Absent once the job has ended, so that a cached promise does not keep it. */
  declare private record: JobRecord | undefined;

  constructor(siblings: Children, waiter?: IProgressMonitor) {
    super(siblings, waiter);
    this.record = undefined;
  }

  get submittedJob(): JobRecord | undefined {
    return this.record;
  }

  start(record: JobRecord, delay: number): void {
    const siblings = this.siblings!;
    this.record = record;
    record.addFeature(this);
    record.answer = this;
    try {
      scheduleJob(record, delay, siblings.parent.monitor);
    } catch (error) {
      return this.refuseUnstarted(error);
    }
    siblings.started(this);
  }

  /** For a call that has made no job. It fails a moment later, so that the caller has had time to attach a handler. */
  refuseUnstarted(error: unknown): void {
    this.record = undefined;
    soon(() => {
      this.give(new Rejection(error));
      this.leaveParent();
    });
  }

  targets(): JobRecord[] {
    return this.record ? [this.record] : [];
  }

  /** A job that is running goes on, and stays a child. */
  refuse(error: DeadlockError): void {
    const { record } = this;
    if (record === undefined) return;
    refuseCaller(record, error);
    if (record.state !== RUNNING) record.host.cancel(record);
  }

  cancel(reason: unknown): void {
    this.record?.host.cancel(this.record, reason);
  }

  holdUpParent(): void {
    const { record } = this;
    if (record === undefined) return;
    const { graph } = coordinationOf(Scheduler.of(record));
    const refuse = this.refuse.bind(this);
    const call: WaitingCall = {
      sequence: graph.tick(),
      isSure: true,
      // A parent cannot stop waiting for a child that runs, so a cycle through both must be broken elsewhere.
      get refuse() {
        return record.state === RUNNING ? undefined : refuse;
      },
    };
    graph.add(this.siblings!.parent, record, call);
  }

  ending(record: JobRecord, outcome: Outcome): void {
    if (outcome.result.severity === Status.ERROR && this.siblings?.parent.job) record.noteTakenByJob(outcome);
  }

  /** The job keeps this feature, which does nothing if somebody schedules the job again. */
  ended(): void {
    this.record = undefined;
    this.leaveParent();
  }
}
