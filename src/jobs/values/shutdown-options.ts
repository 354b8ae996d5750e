import { KnownOptions } from '../../host/known-options.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';

/** Options of `manager.shutdown`. */
export interface ShutdownOptions {
  /** When to stop waiting. All jobs are cancelled by then. Default: no deadline. */
  readonly timeout?: number | undefined;
  /** Lets the jobs finish, with their children and `andThen` jobs, instead of cancelling them. Default: as `flush`. */
  readonly drain?: boolean | undefined;
  /** Has the drain start the jobs that are delayed now, such as a debounced save, at once. Default: false. */
  readonly flush?: boolean | undefined;
  /** The monitor of a job that awaits the shutdown itself, where the async context does not tell. */
  readonly monitor?: IProgressMonitor | undefined;
}

/** @internal */
export const SHUTDOWN_OPTIONS = /* @__PURE__ */ new KnownOptions<ShutdownOptions>('shutdown', {
  timeout: true,
  drain: true,
  flush: true,
  monitor: true,
});
