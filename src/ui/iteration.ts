import { onAnyAbort } from '../host/abort-listeners.js';
import { isolate } from '../host/isolation.js';
import { NativePromise } from '../host/native-promise.js';
import type { UIThread } from './ui-thread.js';

/** Delivers an iterable's values on the UI executor, each once the last is handled. Returns a function that stops it. */
export function iterate<Value>(
  thread: UIThread,
  signals: readonly AbortSignal[],
  values: AsyncIterable<Value>,
  onValue: (value: Value) => unknown,
  onError: (error: unknown) => unknown,
  onDone: (() => unknown) | undefined,
): () => void {
  const iterator = values[Symbol.asyncIterator]();
  let stopped = false;
  let exhausted = false;

  const stop = (): void => {
    if (stopped) return;
    stopped = true;
    unsubscribe();
    if (!exhausted) void isolate(() => iterator.return?.(), thread.onError);
  };
  const fail = (error: unknown): void => {
    stop();
    thread.onError(error);
  };
  // An earlier listener of the signal may run UI tasks before ours has heard of the abort.
  const isOver = (): boolean => stopped || signals.some((signal) => signal.aborted);
  const post = (task: () => unknown): void => thread.post(() => isOver() || task(), false, fail);
  const finish = (last: (() => unknown) | undefined): void => {
    exhausted = true;
    post(() => (stop(), last?.()));
  };
  const pull = async (): Promise<void> => {
    if (isOver()) return stop();
    try {
      const step = await iterator.next();
      if (step.done) finish(onDone);
      else post(() => new NativePromise((resolve) => resolve(onValue(step.value))).then(pull, fail));
    } catch (error) {
      finish(() => onError(error));
    }
  };

  const unsubscribe = onAnyAbort(signals, stop);
  void pull();
  return stop;
}
