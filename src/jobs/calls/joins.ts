import { MultiStatus, Status } from '../../progress/status.js';
import type { JobRecord } from '../core/job-record.js';
import { Join } from '../core/join.js';
import { Scheduler } from '../core/scheduler.js';
import type { GroupRecord } from '../features/group-record.js';
import { NONE, RUNNING } from '../values/job-state.js';
import { checkWaitOptions, watchWaitOptions, type WaitOptions } from '../values/wait-options.js';
import { schedulerOfCaller } from '../waits/caller.js';
import { watchedPromise } from '../waits/watched-call.js';
import type { FamilyJoins } from './family-joins.js';

export function joinJob(record: JobRecord, options: WaitOptions): Promise<Status> {
  const scheduler = Scheduler.of(record);
  return awaitJoin(scheduler, options, () => {
    const { state, outcome } = record;
    const willEnd = state === RUNNING || (state !== NONE && !scheduler.suspended);
    return willEnd ? joinOf(record) : emptyJoin(scheduler, outcome?.result ?? Status.CANCEL_STATUS);
  });
}

export function joinFamily(
  scheduler: Scheduler,
  families: FamilyJoins,
  family: unknown,
  options: WaitOptions,
): Promise<void> {
  // Nothing but the running jobs can end while the manager is suspended.
  return awaitJoin(scheduler, options, () =>
    scheduler.suspended ? joinOfRunning(scheduler, family) : families.joinFor(family),
  );
}

export function joinGroup(group: GroupRecord, options: WaitOptions): Promise<MultiStatus> {
  group.noteJoin();
  // A group that has had no member yet will most likely get them from the caller's manager.
  const scheduler = (group.isBound ? undefined : schedulerOfCaller(options?.monitor)) ?? group.scheduler;
  return awaitJoin(
    scheduler,
    options,
    () => group.activity?.join ?? emptyJoin(scheduler, group.result ?? new MultiStatus(group.name, [])),
  );
}

/** A promise for the release of the join that `open` gives, unless the options end the wait first. */
function awaitJoin<Value>(
  scheduler: Scheduler,
  options: WaitOptions,
  open: () => Join<JobRecord, Value>,
): Promise<Value> {
  return watchedPromise(scheduler, options?.monitor, (resolve, reject) => {
    checkWaitOptions(options, scheduler.warnings);
    const join = open();
    const refuse = (error: unknown): void => {
      unwatch();
      leave();
      reject(error);
    };
    const unwatch = watchWaitOptions(options, refuse);
    const leave = join.enter((value) => {
      unwatch();
      resolve(value);
    });
    return { targets: () => join.members, arrivals: join.arrivals, refuse };
  });
}

function joinOf(record: JobRecord): Join<JobRecord, Status> {
  return (record.ensureExtras().join ??= new Join([record]));
}

function emptyJoin<Value>(scheduler: Scheduler, value: Value): Join<JobRecord, Value> {
  const join = new Join<JobRecord, Value>();
  scheduler.afterListeners(() => join.release(value));
  return join;
}

function joinOfRunning(scheduler: Scheduler, family: unknown): Join<JobRecord, void> {
  const { jobs } = scheduler;
  const running = [...jobs.inState(RUNNING)].filter((record) => jobs.belongsTo(record, family));
  if (running.length === 0) return emptyJoin<void>(scheduler, undefined);
  const join = new Join<JobRecord, void>(running, () => leaves.forEach((leave) => leave()));
  const leaves = running.map((record) =>
    joinOf(record).enter(() => join.members.delete(record) && join.members.size === 0 && join.release()),
  );
  return join;
}
