import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { refuseCaller } from '../core/answer.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { RUNNING } from '../values/job-state.js';
import type { Actor } from './actor.js';
import { CallWatch } from './watch.js';

/** The watch on the promise of a plain `submit`. */
export class JobWatch extends CallWatch {
  /** Dropped at the end, so that a cached promise does not keep its job. */
  declare private record: JobRecord | undefined;

  constructor(record: JobRecord, maker?: Actor, monitor?: IProgressMonitor) {
    super(Scheduler.of(record), monitor, maker);
    this.record = record;
  }

  protected get scheduler(): Scheduler | undefined {
    return this.record && Scheduler.of(this.record);
  }

  get submittedJob(): JobRecord | undefined {
    return this.record;
  }

  targets(): JobRecord[] {
    return [this.record!];
  }

  /** A job that has started goes on. */
  refuse(error: DeadlockError): void {
    const { record } = this;
    if (record === undefined) return;
    refuseCaller(record, error);
    if (record.state !== RUNNING && record.attempt === 1) record.host.cancel(record);
  }

  override close(): void {
    super.close();
    this.record = undefined;
  }
}
