import { checkBoolean, checkFunction, checkLimit, checkObject, hasMethod, wrongType } from '../host/arguments.js';
import type { IProgressMonitor } from '../progress/progress-monitor.js';
import type { Status } from '../progress/status.js';
import { EventLoopExecutor } from '../ui/event-loop-executor.js';
import { checkExecutor, type Executor } from '../ui/executor.js';
import type { Job } from './job.js';
import type { ProgressProvider } from './progress-provider.js';

/** Options of a `JobManager`. */
export interface JobManagerOptions {
  /** How many jobs may run at once. `Infinity` is allowed. Default: 16. */
  readonly concurrency?: number | undefined;
  /** Where listeners and follow-ups run. Default: a new `EventLoopExecutor`. */
  readonly uiExecutor?: Executor | undefined;
  /** Hears of failed jobs, and of throws from listeners, hooks, rules, monitors and executors. Default: the console. */
  readonly onError?: ((status: Status, job?: Job) => unknown) | undefined;
  /** Whether a job sees its caller's `AsyncLocalStorage` and `currentJob()` works. False is faster. Default: true. */
  readonly trackContext?: boolean | undefined;
  /** How many jobs may wait or sleep before `QueueFullError` is thrown. Default: 2,000,000. */
  readonly maxQueued?: number | undefined;
  /** Supplies monitors that show progress. */
  readonly progressProvider?: ProgressProvider | undefined;
}

/** Options of `manager.shutdown`. */
export interface ShutdownOptions {
  /** When to stop waiting. All jobs are cancelled by then. Default: no deadline. */
  readonly timeout?: number | undefined;
  /** Lets the jobs finish, with their children and `andThen` jobs, instead of cancelling them. Default: false. */
  readonly drain?: boolean | undefined;
  /** The monitor of a job that awaits the shutdown itself, where the async context does not tell. */
  readonly monitor?: IProgressMonitor | undefined;
}

/** @internal */
export interface ManagerSettings extends JobManagerOptions {
  readonly concurrency: number;
  readonly uiExecutor: Executor;
  readonly trackContext: boolean;
  readonly maxQueued: number;
}

/** @internal */
export function toSettings(options: JobManagerOptions): ManagerSettings {
  checkObject('options', options);
  const { concurrency = 16, uiExecutor = new EventLoopExecutor(), onError } = options;
  const { trackContext = true, maxQueued = 2_000_000, progressProvider } = options;
  if (onError !== undefined) checkFunction('onError', onError);
  return {
    concurrency: checkLimit('concurrency', concurrency),
    uiExecutor: checkExecutor('uiExecutor', uiExecutor),
    onError,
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
