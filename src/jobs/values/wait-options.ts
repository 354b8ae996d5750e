import { onAnyAbort } from '../../host/abort-listeners.js';
import { checkObject, checkSignal } from '../../host/arguments.js';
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

/** @internal Throws if the options are wrong, or if they have ended the wait already. */
export function checkWaitOptions(options: WaitOptions): void {
  checkObject('options', options);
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
