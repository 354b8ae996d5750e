import { Status } from '../progress/status.js';
import type { JobRecord } from './job-record.js';
import { NONE, RUNNING } from './job-state.js';
import type { Scheduler } from './scheduler.js';
import { checkWaitOptions, watchWaitOptions, type WaitOptions } from './wait-options.js';

/** Starts to wait, and returns a function that stops. */
type Subscribe<Value> = (resolve: (value: Value) => void) => () => void;

function wait<Value>(options: WaitOptions, subscribe: Subscribe<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    checkWaitOptions(options);
    const unwatch = watchWaitOptions(options, (error) => {
      unwatch();
      unsubscribe();
      reject(error);
    });
    const unsubscribe = subscribe((value) => {
      unwatch();
      resolve(value);
    });
  });
}

function onEnd(record: JobRecord, joiner: (result: Status) => void): () => void {
  const joiners = (record.extras.joiners ??= new Set()).add(joiner);
  return () => joiners.delete(joiner);
}

export function joinJob(record: JobRecord, options: WaitOptions): Promise<Status> {
  const { scheduler, state } = record;
  return wait(options, (resolve) => {
    if (state === RUNNING || (state !== NONE && !scheduler.suspended)) return onEnd(record, resolve);
    const result = record.result ?? Status.CANCEL_STATUS;
    scheduler.events.afterListeners(() => resolve(result));
    return () => {};
  });
}

export function joinFamily(scheduler: Scheduler, family: unknown, options: WaitOptions): Promise<void> {
  return wait(options, (resolve) => {
    if (!scheduler.suspended) return scheduler.familyJoins.add(family, resolve);
    // Nothing else can end while the manager is suspended.
    const running = [...scheduler.registry.running].filter((record) => scheduler.registry.belongsTo(record, family));
    let left = running.length;
    if (left === 0) scheduler.events.afterListeners(resolve);
    const subscriptions = running.map((record) => onEnd(record, () => --left === 0 && resolve()));
    return () => subscriptions.forEach((unsubscribe) => unsubscribe());
  });
}
