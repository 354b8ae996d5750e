import { wrongType } from '../host/arguments.js';
import type { JobManager } from './job-manager.js';
import type { Scheduler } from './scheduler.js';

// Jobs need a manager and managers make jobs. Meeting here keeps the two classes from importing each other.
const schedulers = new WeakMap<JobManager, Scheduler>();
let createManager: () => JobManager;
let sharedManager: JobManager | undefined;

export function setManagerFactory(factory: () => JobManager): void {
  createManager = factory;
}

export function defaultManager(): JobManager {
  return (sharedManager ??= createManager());
}

export function registerManager(manager: JobManager, scheduler: Scheduler): void {
  schedulers.set(manager, scheduler);
}

export function schedulerOf(manager: JobManager): Scheduler {
  const scheduler = schedulers.get(manager);
  if (scheduler === undefined) throw wrongType('manager', 'a JobManager', manager);
  return scheduler;
}
