import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { Job } from './job.js';

/** Supplies the application's own monitors. The manager passes reports on to them, and cancelling one cancels its job. */
export interface ProgressProvider {
  /** A monitor for one run of `job`. If the job is in a progress group, the manager credits `ticks` to it. */
  createMonitor(job: Job, group?: IProgressMonitor, ticks?: number): IProgressMonitor | undefined;
  /** A monitor for a new progress group. */
  createProgressGroup?(): IProgressMonitor | undefined;
}
