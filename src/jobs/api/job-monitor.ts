import { checkObject, wrongType } from '../../host/arguments.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Mapping } from '../calls/map.js';
import { hasKey } from '../calls/submit-shared.js';
import { Children } from '../children/children.js';
import { OwnChild } from '../children/own-child.js';
import { SharedChild } from '../children/shared-child.js';
import { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { JobKey } from '../features/job-key.js';
import { Repetition } from '../features/repeat.js';
import type { JobFunction } from '../values/job-body.js';
import type { MonitorCalls } from '../values/monitor-calls.js';
import { actorOwning } from '../waits/caller.js';
import { replacementOfAncestor } from '../waits/deadlock-messages.js';
import { holdsAround, isHeldAround, Nesting, refuseConflict, type HoldsAround } from '../waits/nesting.js';
import type { JobManager } from './job-manager.js';
import { applySubmitOptions, createMapJob, type MapOptions, type SubmitOptions } from './job-options.js';
import { recordToSubmit, type Job } from './job.js';

/**
 * The monitor of a job, of a map's item, or of a `withRule` or `withLock` callback. All its members work when destructured.
 *
 * The jobs that it starts are children: they are cancelled with their parent, may run under its rule, and have stopped
 * before it ends.
 */
export interface JobMonitor extends IProgressMonitor {
  /** Starts a child. It takes the arguments of `manager.submit`, but for `repeat`. */
  readonly submit: JobManager['submit'];
  /** Starts a child for each item. It takes the arguments of `manager.map`. */
  readonly map: JobManager['map'];
}

/** @internal The `submit` and `map` of one manager's monitors. */
export class ChildCalls implements MonitorCalls {
  constructor(private readonly stallTimeout: number) {}

  submit(
    monitor: IProgressMonitor,
    work: Job | JobFunction<unknown>,
    options: SubmitOptions | undefined,
  ): Promise<unknown> {
    const children = Children.of(actorOwning(monitor), this.stallTimeout);
    const { parent } = children;
    try {
      const scheduler = parent.host as Scheduler;
      const isFunction = typeof work === 'function';
      const record = isFunction ? recordForChild(children, work, options) : recordToSubmit(scheduler, work, options);
      children.checkOpen();
      if (!isFunction || (options !== undefined && hasKey(options))) return startShared(children, record, options);
      Nesting.place(record, holdsAround(parent));
      return startOwn(children, record, options);
    } catch (error) {
      return refuse(children, error);
    }
  }

  map(
    monitor: IProgressMonitor,
    items: Iterable<unknown>,
    fn: () => unknown,
    options: MapOptions = {},
  ): Promise<unknown> {
    const children = Children.of(actorOwning(monitor), this.stallTimeout);
    const { parent } = children;
    try {
      const holds = holdsAround(parent);
      const place = (record: JobRecord): void => Nesting.place(record, holds);
      const record = createMapJob(parent.host as Scheduler, items, fn, options, {
        priority: parent.job?.priority,
        place,
      });
      children.checkOpen();
      const values = startOwn(children, record, options);
      record.feature(Mapping)!.holdSource(record);
      return values;
    } catch (error) {
      return refuse(children, error);
    }
  }
}

function recordForChild({ parent }: Children, fn: JobFunction<unknown>, options: SubmitOptions | undefined): JobRecord {
  const record = new JobRecord(parent.host, fn, undefined);
  record.priority = parent.job?.priority ?? record.priority;
  if (options === undefined) return record;
  checkObject('options', options);
  refuseRepeat(options.repeat);
  applySubmitOptions(record, options);
  return record;
}

function refuseRepeat(repeat: unknown): void {
  if (repeat === undefined) return;
  throw wrongType(
    'repeat',
    'left out, as a child that repeats would never end',
    repeat,
    'manager.submit(fn, { repeat })',
  );
}

function startOwn(
  children: Children,
  record: JobRecord,
  options: Pick<SubmitOptions, 'delay' | 'monitor'> | undefined,
): Promise<unknown> {
  const child = new OwnChild(children, options?.monitor);
  const promise = child.promise!;
  child.start(record, options?.delay ?? 0);
  return promise;
}

function startShared(children: Children, record: JobRecord, options: SubmitOptions = {}): Promise<unknown> {
  refuseRepeat(record.feature(Repetition));
  refuseDeadlock(record, options, holdsAround(children.parent));
  const child = new SharedChild(children, options.monitor);
  const promise = child.promise!;
  child.start(record, options);
  return promise;
}

/** A job with many callers runs under nobody's hold, and so must not need what an ancestor holds. */
function refuseDeadlock(record: JobRecord, { share, replace }: SubmitOptions, holds: HoldsAround | undefined): void {
  if (holds === undefined) return;
  const shared = share === undefined ? undefined : JobKey.find(record.host, share);
  if (!shared?.run) refuseConflict(shared ?? record, holds);
  const replaced = replace === undefined ? [] : JobKey.holdersOf(record.host, replace);
  const ancestor = replaced.find(({ run }) => run && isHeldAround(holds, run));
  if (ancestor) throw replacementOfAncestor(record, ancestor);
}

function refuse(children: Children, error: unknown): Promise<unknown> {
  const child = new OwnChild(children);
  child.refuseUnstarted(error);
  return child.promise!;
}
