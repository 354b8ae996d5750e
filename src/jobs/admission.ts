import { quote } from '../host/arguments.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import { QueueFullError, ShutdownError } from './errors.js';
import type { JobRecord } from './job-record.js';
import { findActor, jobOfActor } from './waits/actor.js';

/** Throws unless the manager is draining and one of its own jobs is asking. */
export function checkAdmission({ scheduler, name }: JobRecord, monitor: IProgressMonitor | undefined): void {
  if (scheduler.admission === 'draining' && jobOfActor(findActor(scheduler, monitor))) return;
  throw new ShutdownError(`Cannot schedule job ${quote(name)}: the manager has been shut down`);
}

export function queueFull({ scheduler, name }: JobRecord): QueueFullError {
  const problem = `${scheduler.maxQueued} jobs are queued already, which is maxQueued`;
  return new QueueFullError(`Cannot schedule job ${quote(name)}: ${problem}. Pace producers with whenQueuedBelow().`);
}
