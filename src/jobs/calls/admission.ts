import type { AsyncContext } from '../../host/platform.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { Answering } from '../features/callers.js';
import { ShutdownError } from '../values/errors.js';
import { SLEEPING, WAITING } from '../values/job-state.js';
import { findActor } from '../waits/caller.js';

/**
 * Schedules a job, unless a shutdown forbids it. `monitor` tells who is calling, where the async context does not.
 * Returns false if the job refuses.
 */
export function scheduleJob(record: JobRecord, delay: number, monitor?: IProgressMonitor): boolean {
  const scheduler = Scheduler.of(record);
  const { admission } = scheduler;
  const mayEnter = admission === 'open' || (admission === 'draining' && findActor(scheduler, monitor)?.job);
  if (mayEnter) return scheduler.schedule(record, delay);
  if (record.state === WAITING || record.state === SLEEPING) return true;
  throw new ShutdownError(`Cannot schedule job ${record.label}: the manager has been shut down`);
}

/** A follow-up is never refused by a shutdown: it is let through by a drain, and else cancelled. */
export function scheduleFollowUp(record: JobRecord, context: AsyncContext | undefined): void {
  const schedule = (): boolean => Scheduler.of(record).schedule(record, 0);
  Answering.noteSchedule(record);
  if (context) context.runInAsyncScope(schedule);
  else schedule();
}
