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

/** Options of a `join` of a family or a group. */
export interface JoinOptions extends WaitOptions {
  /** Is filled as the jobs end, with a sub-task such as "37 of 100". It also serves as `monitor`, if that is left out. */
  readonly progress?: IProgressMonitor | undefined;
}

const NO_TIMEOUT = [{ timeout: 'Use "signal: AbortSignal.timeout(ms)"' }];

const WAIT_OPTIONS = /* @__PURE__ */ new KnownOptions<WaitOptions>(
  'a wait',
  { signal: true, monitor: true },
  NO_TIMEOUT,
);

/** @internal */
export const JOIN_OPTIONS = /* @__PURE__ */ new KnownOptions<Omit<JoinOptions, keyof WaitOptions>>(
  'a wait',
  { progress: true },
  NO_TIMEOUT,
  WAIT_OPTIONS,
);

/** @internal Throws if the options are wrong, or if they have ended the wait already. */
export function checkWaitOptions(options: WaitOptions, warnings: OptionWarnings, known = WAIT_OPTIONS): void {
  checkObject('options', options);
  known.check(options, warnings);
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
