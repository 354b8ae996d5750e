// `join` and `cancel` take a family. A `Job`, or a promise of `submit`, is a family and also stands for a job.
import { platform } from '#platform';
import { hasMethod } from '../../host/arguments.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { findActor } from '../waits/caller.js';
import { isJobPromise, submittedJobOf } from './submit.js';

/** Gives the job that a family stands for at present. */
export type NamedJob = () => JobRecord | undefined;

const usedAsFamily = new WeakSet<object>();

export function noteFamily(family: unknown): void {
  if (typeof family === 'object' && family !== null) usedAsFamily.add(family);
}

/** `record` is present if `family` is a `Job`. */
export function jobNamedBy(
  scheduler: Scheduler,
  family: unknown,
  record: JobRecord | undefined,
  monitor?: IProgressMonitor,
): NamedJob | undefined {
  if (record) return mayBeCaller(record, monitor) ? undefined : () => record;
  if (isJobPromise(family)) return () => submittedJobOf(family);
  if (hasMethod(family, 'then') && !usedAsFamily.has(family as object)) {
    const message =
      'A promise that submit() did not return was taken for a family, which has no jobs. Pass the promise of submit() ' +
      'itself, not that of an async function around it.';
    scheduler.warnings.warn('ERR_UNKNOWN_OPTION', message, message);
  }
  return undefined;
}

/** A job that gives its helpers `family: this` means only them when it joins or cancels that family. */
function mayBeCaller(record: JobRecord, monitor: IProgressMonitor | undefined): boolean {
  const { run, job } = record;
  if (run === undefined) return false;
  const scheduler = Scheduler.of(record);
  const caller = findActor(scheduler, monitor);
  if (caller) return caller.job === record;
  if (run.isHearingOfStop) return true;
  const isFamily = usedAsFamily.has(job!) || scheduler.jobs.find(job).length > 0;
  if (!isFamily || (scheduler.trackContext && platform.ownerFollowsAwait)) return false;
  const message =
    `Job ${record.label} is running and is also a family, and with no async context it may be the caller. So only its ` +
    'family was meant. For the job itself, call job.cancel() or job.join(). For the family alone, name it by another value.';
  scheduler.warnings.warn('ERR_CALLER_UNKNOWN', message);
  return true;
}
