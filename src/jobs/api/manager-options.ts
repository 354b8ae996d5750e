import { platform } from '#platform';
import {
  checkBoolean,
  checkFunction,
  checkLimit,
  checkNumber,
  checkObject,
  hasMethod,
  wrongType,
} from '../../host/arguments.js';
import { KnownOptions } from '../../host/known-options.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Status } from '../../progress/status.js';
import { EventLoopExecutor } from '../../ui/event-loop-executor.js';
import { checkExecutor, type Executor } from '../../ui/executor.js';
import type { JobWarning } from '../events/warnings.js';
import { FROM_OTHER_QUEUES } from '../values/other-queues.js';
import type { Job } from './job.js';

/** Options of a `JobManager`. */
export interface JobManagerOptions {
  /** How many jobs may run at once. `Infinity` is allowed. Default: 16. */
  readonly concurrency?: number | undefined;
  /** Keeps a job that awaits another from lending it its worker, so `concurrency` is never exceeded. Default: false. */
  readonly strictLimit?: boolean | undefined;
  /** Where listeners and follow-ups run. Default: a new `EventLoopExecutor`. */
  readonly uiExecutor?: Executor | undefined;
  /** Hears of failed jobs, and of throws from listeners, hooks, rules, monitors and executors. Default: the console. */
  readonly onError?: ((status: Status, job?: Job) => unknown) | undefined;
  /** Hears of stalls, stuck jobs and other likely mistakes. Default: the console, once for each kind. */
  readonly onWarning?: ((warning: JobWarning) => unknown) | undefined;
  /** How long jobs may wait with nothing moving, or take to stop, before a warning. `Infinity` is off. Default: 30 s. */
  readonly stallTimeout?: number | undefined;
  /** Whether a job sees its caller's `AsyncLocalStorage` and `currentJob()` works. False is faster. Default: true. */
  readonly trackContext?: boolean | undefined;
  /** How many jobs may wait or sleep before `QueueFullError` is thrown. Default: 2,000,000. */
  readonly maxQueued?: number | undefined;
  /** Supplies monitors that show progress. */
  readonly progressProvider?: ProgressProvider | undefined;
}

/** @internal */
export const MANAGER_OPTIONS = /* @__PURE__ */ new KnownOptions<JobManagerOptions>(
  'JobManager',
  {
    concurrency: true,
    strictLimit: true,
    uiExecutor: true,
    onError: true,
    onWarning: true,
    stallTimeout: true,
    trackContext: true,
    maxQueued: true,
    progressProvider: true,
  },
  [FROM_OTHER_QUEUES],
);

/** Supplies the application's own monitors. The manager passes reports on to them, and cancelling one cancels its job. */
export interface ProgressProvider {
  /** A monitor for one run of `job`. If the job is in a progress group, the manager credits `ticks` to it. */
  createMonitor(job: Job, group?: IProgressMonitor, ticks?: number): IProgressMonitor | undefined;
  /** A monitor for a new progress group. */
  createProgressGroup?(): IProgressMonitor | undefined;
}

/** @internal */
export interface ManagerSettings extends JobManagerOptions {
  readonly concurrency: number;
  readonly strictLimit: boolean;
  readonly stallTimeout: number;
  readonly uiExecutor: Executor;
  readonly trackContext: boolean;
  readonly maxQueued: number;
}

/** @internal */
export function toSettings(options: JobManagerOptions): ManagerSettings {
  checkObject('options', options);
  const { concurrency = 16, uiExecutor = new EventLoopExecutor(), onError } = options;
  const { trackContext = true, maxQueued = 2_000_000, progressProvider } = options;
  const { strictLimit = false, onWarning } = options;
  // Jobs that a test leaves waiting must not have a warning printed long after that test.
  const { stallTimeout = platform.timersOutliveTests && !onWarning ? Infinity : 30_000 } = options;
  if (onError !== undefined) checkFunction('onError', onError);
  if (onWarning !== undefined) checkFunction('onWarning', onWarning);
  return {
    concurrency: checkLimit('concurrency', concurrency),
    uiExecutor: checkExecutor('uiExecutor', uiExecutor),
    strictLimit: checkBoolean('strictLimit', strictLimit),
    onError,
    onWarning,
    stallTimeout: checkNumber('stallTimeout', stallTimeout, 'a number of milliseconds above 0', (ms) => ms > 0),
    trackContext: checkBoolean('trackContext', trackContext),
    maxQueued: checkLimit('maxQueued', maxQueued),
    progressProvider: checkProvider(progressProvider),
  };
}

/** @internal */
export function checkProvider(provider: ProgressProvider | undefined): ProgressProvider | undefined {
  if (provider === undefined || hasMethod(provider, 'createMonitor')) return provider;
  throw wrongType('progressProvider', 'an object with createMonitor(job)', provider);
}
