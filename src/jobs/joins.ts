import { MultiStatus, Status } from '../progress/status.js';
import type { GroupRecord } from './groups/group-record.js';
import type { JobRecord } from './job-record.js';
import { NONE, RUNNING } from './job-state.js';
import type { Scheduler } from './scheduler.js';
import { checkWaitOptions, monitorIn, watchWaitOptions, type WaitOptions } from './wait-options.js';
import { schedulerOfCaller } from './waits/actor.js';
import { watchedPromise, type Awaitable } from './waits/watched-promise.js';

/** A join that is under way. */
export interface Joined extends Omit<Awaitable, 'refuse'> {
  leave(): void;
}

const NOBODY: Joined = { targets: () => [], leave() {} };

function join<Value>(
  scheduler: Scheduler,
  options: WaitOptions,
  begin: (resolve: (value: Value) => void) => Joined,
): Promise<Value> {
  return watchedPromise(scheduler, monitorIn(options), (resolve, reject) => {
    checkWaitOptions(options);
    const refuse = (error: unknown): void => {
      unwatch();
      joined.leave();
      reject(error);
    };
    const unwatch = watchWaitOptions(options, refuse);
    const joined = begin((value) => {
      unwatch();
      resolve(value);
    });
    return { ...joined, refuse };
  });
}

function joinCurrentRun(record: JobRecord, joiner: (result: Status) => void): Joined {
  const joiners = (record.extras.joiners ??= new Set()).add(joiner);
  return { targets: () => (record.extras.joiners === joiners ? [record] : []), leave: () => joiners.delete(joiner) };
}

function joinNobody(scheduler: Scheduler, resolve: () => void): Joined {
  scheduler.events.afterListeners(resolve);
  return NOBODY;
}

export function joinJob(record: JobRecord, options: WaitOptions): Promise<Status> {
  const { scheduler, state } = record;
  const result = record.outcome?.result ?? Status.CANCEL_STATUS;
  return join(scheduler, options, (resolve) =>
    state === RUNNING || (state !== NONE && !scheduler.suspended)
      ? joinCurrentRun(record, resolve)
      : joinNobody(scheduler, () => resolve(result)),
  );
}

export function joinFamily(scheduler: Scheduler, family: unknown, options: WaitOptions): Promise<void> {
  return join(scheduler, options, (resolve) => {
    const { familyJoins, registry, suspended } = scheduler;
    if (!suspended) return familyJoins.add(family, resolve);
    // Nothing else can end while the manager is suspended.
    const running = [...registry.inState(RUNNING)].filter((record) => registry.belongsTo(record, family));
    let left = running.length;
    if (left === 0) return joinNobody(scheduler, resolve);
    const runs = running.map((record) => joinCurrentRun(record, () => --left === 0 && resolve()));
    return {
      targets: () => runs.flatMap((run) => [...run.targets()]),
      leave: () => runs.forEach((run) => run.leave()),
    };
  });
}

export function joinGroup(group: GroupRecord, options: WaitOptions): Promise<MultiStatus> {
  const { round, members } = group;
  // A group that has had no member yet will most likely get them from the caller's manager.
  const scheduler = (group.isBound ? undefined : schedulerOfCaller(monitorIn(options))) ?? group.scheduler;
  return join(scheduler, options, (resolve) => {
    const result = group.result ?? new MultiStatus(group.name, []);
    if (round === undefined) return joinNobody(scheduler, () => resolve(result));
    round.joiners.add(resolve);
    return {
      targets: () => (group.round === round ? members : []),
      arrivals: round.arrivals,
      leave: () => round.joiners.delete(resolve),
    };
  });
}
