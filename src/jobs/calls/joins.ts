import { now } from '../../host/clock.js';
import { afterTurn, isTurnDue } from '../../host/event-loop.js';
import { throwIfCanceled } from '../../progress/checkpoint.js';
import { checkMonitor } from '../../progress/progress-monitor.js';
import { MultiStatus, Status } from '../../progress/status.js';
import type { JobRecord } from '../core/job-record.js';
import { Join } from '../core/join.js';
import { Scheduler } from '../core/scheduler.js';
import type { GroupRecord } from '../features/group-record.js';
import { withFailures } from '../features/group-results.js';
import { NONE, RUNNING } from '../values/job-state.js';
import {
  checkWaitOptions,
  JOIN_OPTIONS,
  watchWaitOptions,
  type JoinOptions,
  type WaitOptions,
} from '../values/wait-options.js';
import { schedulerOfCaller } from '../waits/caller.js';
import { watchedPromise } from '../waits/watched-call.js';
import type { FamilyJoins } from './family-joins.js';
import { showJoinProgress } from './join-progress.js';
import { Mapping } from './map.js';
import { jobNamedBy, type NamedJob } from './named-job.js';

export function joinJob(record: JobRecord, options: WaitOptions): Promise<Status> {
  const scheduler = Scheduler.of(record);
  return awaitJoin(scheduler, options, () =>
    willEnd(record) ? joinOf(record) : emptyJoin(scheduler, record.outcome?.result ?? Status.CANCEL_STATUS),
  );
}

export function joinFamily(
  scheduler: Scheduler,
  families: FamilyJoins,
  family: unknown,
  /** Present if `family` is a `Job`. */
  record: JobRecord | undefined,
  options: JoinOptions,
): Promise<void> {
  if (looksLikeOptions(family) && scheduler.jobs.find(family).length === 0) {
    const message = 'join() took its options for a family that has no jobs. Write join(undefined, options).';
    scheduler.warnings.warn('ERR_UNKNOWN_OPTION', message, message);
  }
  // Nothing but the running jobs can end while the manager is suspended.
  const ofFamily = (): Join<JobRecord, void> =>
    scheduler.suspended ? joinOfRunning(scheduler, family) : families.joinFor(family);
  const open = (): Join<JobRecord, void> => {
    const namedJob = jobNamedBy(scheduler, family, record, options.monitor ?? options.progress);
    return namedJob ? joinOfJobThenFamily(scheduler, namedJob, ofFamily) : ofFamily();
  };
  return awaitJoin(scheduler, options, open, 0);
}

export function joinGroup(group: GroupRecord, options: JoinOptions): Promise<MultiStatus> {
  group.noteJoin();
  // A group that has had no member yet will most likely get them from the caller's manager.
  const scheduler =
    (group.isBound ? undefined : schedulerOfCaller(options?.monitor ?? options?.progress)) ?? group.scheduler;
  return awaitJoin(
    scheduler,
    options,
    () =>
      group.activity?.join ?? emptyJoin(scheduler, group.result ?? withFailures(new MultiStatus(group.name, []), [])),
    group.activity?.results.ended ?? 0,
  );
}

/**
 * A promise for the release of the join that `open` gives, unless the options end the wait first.
 * A join of many jobs can show progress, and gives `ended`, the number of members that have ended already.
 */
function awaitJoin<Value>(
  scheduler: Scheduler,
  options: JoinOptions,
  open: () => Join<JobRecord, Value>,
  ended?: number,
): Promise<Value> {
  const isOfOneJob = ended === undefined;
  const progress = isOfOneJob ? undefined : options?.progress;
  const monitor = options?.monitor ?? progress;
  return watchedPromise(scheduler, monitor, (resolve, reject) => {
    checkWaitOptions(options, scheduler.warnings, isOfOneJob ? undefined : JOIN_OPTIONS);
    if (progress !== undefined) throwIfCanceled(checkMonitor('progress', progress));
    const join = open();
    const stopProgress = progress && showJoinProgress(join, progress, ended!, scheduler.errors);
    const refuse = (error: unknown): void => {
      unwatch();
      stopProgress?.(false);
      leave();
      reject(error);
    };
    const unwatch = watchWaitOptions({ signal: options.signal, monitor }, refuse);
    const leave = join.enter((value) => {
      unwatch();
      stopProgress?.(true);
      resolve(value);
    });
    return {
      targets: () => join.members,
      arrivals: isOfOneJob ? undefined : join.arrivals,
      hidesResults: !isOfOneJob,
      refuse,
    };
  });
}

function looksLikeOptions(family: unknown): boolean {
  const names = typeof family === 'object' && family?.constructor === Object ? Object.keys(family) : [];
  return names.length > 0 && names.every((name) => JOIN_OPTIONS.names.has(name));
}

function willEnd(record: JobRecord): boolean {
  return record.state === RUNNING || (record.state !== NONE && !Scheduler.of(record).suspended);
}

/** The family comes last, since the job may add members to it for as long as it runs. */
function joinOfJobThenFamily(
  scheduler: Scheduler,
  namedJob: NamedJob,
  ofFamily: () => Join<JobRecord, void>,
): Join<JobRecord, void> {
  let leave: () => void;
  const whole = new Join<JobRecord, void>([], () => leave());
  const next = (): void => {
    const job = namedJob();
    if (job && willEnd(job)) {
      // A wait for another manager's job is not followed.
      if (job.host === scheduler) whole.addMember(job);
      leave = joinOf(job).enter(() => (whole.removeMember(job), next()));
    } else {
      leave = whole.mirror(ofFamily());
    }
  };
  next();
  return whole;
}

function joinOf(record: JobRecord): Join<JobRecord, Status> {
  return (record.ensureExtras().join ??= new Join([record]));
}

function emptyJoin<Value>(scheduler: Scheduler, value: Value): Join<JobRecord, Value> {
  const join = new Join<JobRecord, Value>();
  const release = (): void => scheduler.afterListeners(() => join.release(value));
  // Or `while (!manager.isIdle()) await manager.join()` would starve the timer that is to resume the manager.
  if (scheduler.suspended && isTurnDue(now())) afterTurn(release);
  else release();
  return join;
}

function joinOfRunning(scheduler: Scheduler, family: unknown): Join<JobRecord, void> {
  const { jobs } = scheduler;
  // A map cannot end before `resume`, and its running items are here themselves.
  const running = [...jobs.inState(RUNNING)].filter(
    (record) => jobs.belongsTo(record, family) && !record.feature(Mapping),
  );
  if (running.length === 0) return emptyJoin<void>(scheduler, undefined);
  const join = new Join<JobRecord, void>(running, () => leaves.forEach((leave) => leave()));
  const leaves = running.map((record) => joinOf(record).enter(() => join.removeMember(record) && join.release()));
  return join;
}
