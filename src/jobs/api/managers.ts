import { wrongType } from '../../host/arguments.js';
import type { Scheduler } from '../core/scheduler.js';

const schedulers = new WeakMap<object, Scheduler>();

export function registerManager(manager: object, scheduler: Scheduler): void {
  schedulers.set(manager, scheduler);
}

/** The scheduler of a `JobManager`. */
export function schedulerOf(manager: object): Scheduler {
  const scheduler = schedulers.get(manager);
  if (scheduler === undefined) throw wrongType('manager', 'a JobManager', manager);
  return scheduler;
}
