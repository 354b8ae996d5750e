import { onAnyAbort } from '../../host/abort-listeners.js';
import { checkObject, checkSignal } from '../../host/arguments.js';
import { KnownOptions, type OptionWarnings } from '../../host/known-options.js';
import { cancelErrorFor, throwIfCanceled } from '../../progress/checkpoint.js';
import { checkMonitor, type IProgressMonitor } from '../../progress/progress-monitor.js';

/** Options of a call that waits. */
export interface WaitOptions {
  /** Aborting it ends the wait with its reason. What was waited for goes on. */
  readonly signal?: AbortSignal | undefined;
  /**
   * The monitor of the job or callback that waits, for browsers and `trackContext: false`, where the async context
   * does not tell. Cancelling it ends the wait with `OperationCanceledError`.
   */
  readonly monitor?: IProgressMonitor | undefined;
}

const WAIT_OPTIONS = /* @__PURE__ */ new KnownOptions<WaitOptions>('a wait', { signal: true, monitor: true }, [
  { timeout: 'Use "signal: AbortSignal.timeout(ms)"' },
]);

/** @internal Throws if the options are wrong, or if they have ended the wait already. */
export function checkWaitOptions(options: WaitOptions, warnings: OptionWarnings): void {
  checkObject('options', options);
  WAIT_OPTIONS.check(options, warnings);
  const { signal, monitor } = options;
  if (signal !== undefined && checkSignal('signal', signal).aborted) throw signal.reason;
  if (monitor !== undefined) throwIfCanceled(checkMonitor('monitor', monitor));
}

/** @internal Calls `giveUp` if the options end the wait. Returns a function that stops watching them. */
export function watchWaitOptions({ signal, monitor }: WaitOptions, giveUp: (error: unknown) => void): () => void {
  if (signal === undefined && monitor === undefined) return ignore;
  const signals = [signal, monitor?.signal].filter((candidate) => candidate !== undefined);
  return onAnyAbort(signals, (aborted) => giveUp(aborted === signal ? signal.reason : cancelErrorFor(aborted.reason)));
}

function ignore(): void {}
