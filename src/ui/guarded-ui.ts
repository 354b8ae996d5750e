import { onAnyAbort } from '../host/abort-listeners.js';
import { checkDelay, checkFunction, checkObject, checkPeriod, checkSignal, wrongType } from '../host/arguments.js';
import { now, timeToNextBeat } from '../host/clock.js';
import { isThenable } from '../host/isolation.js';
import { KnownOptions, type OptionWarnings } from '../host/known-options.js';
import { NativePromise } from '../host/native-promise.js';
import type { TimerHeap } from '../host/timer-heap.js';
import { iterate } from './iteration.js';
import type { UIContext } from './ui-context.js';
import type { UIThread } from './ui-thread.js';
import { UITimer, type NextDelay } from './ui-timer.js';

type CallOptions = NonNullable<Parameters<UIContext['call']>[1]>;

const CALL_OPTIONS = /* @__PURE__ */ new KnownOptions<CallOptions>('ui.call', {
  delay: true,
  signal: true,
});

/** `manager.ui` and its guards. It listens to its signals only while a timer or a call is pending. */
export class GuardedUI implements UIContext {
  readonly #thread: UIThread;
  readonly #timers: TimerHeap;
  readonly #warnings: OptionWarnings;
  readonly #signals: readonly AbortSignal[];

  constructor(thread: UIThread, timers: TimerHeap, warnings: OptionWarnings, signals: readonly AbortSignal[] = []) {
    this.#thread = thread;
    this.#timers = timers;
    this.#warnings = warnings;
    this.#signals = signals;
  }

  /** The signals that end the life of `executor`, if it is a guard. */
  static signalsOf(executor: object | undefined): readonly AbortSignal[] {
    return executor instanceof GuardedUI ? executor.#signals : [];
  }

  static postsTo(executor: object, thread: UIThread): boolean {
    return executor instanceof GuardedUI && executor.#thread === thread;
  }

  guardOn(signal: AbortSignal): GuardedUI {
    return new GuardedUI(this.#thread, this.#timers, this.#warnings, [...this.#signals, checkSignal('signal', signal)]);
  }

  isUIThread(): boolean {
    return this.#thread.isCurrent;
  }

  execute(task: () => void): void {
    this.#thread.post(this.#guarded(task), true);
  }

  asyncExec(task: () => unknown): void {
    this.#thread.post(this.#guarded(task), false);
  }

  immediate(task: () => unknown): void {
    if (this.isUIThread()) this.#thread.run(this.#guarded(task));
    else this.asyncExec(task);
  }

  call<Result>(fn: () => Result, options: CallOptions = {}): Promise<Awaited<Result>> {
    let release = (): void => {};
    const call = new NativePromise<Awaited<Result>>((resolve, reject) => {
      checkFunction('fn', fn);
      checkObject('options', options);
      CALL_OPTIONS.check(options, this.#warnings);
      const delay = checkDelay('delay', options.delay ?? 0);
      const guard = options.signal === undefined ? this : this.guardOn(options.signal);
      guard.#abortedSignal()?.throwIfAborted();

      const run = guard.#guarded(() => {
        try {
          NativePromise.resolve(fn()).then(resolve, reject);
        } catch (error) {
          reject(error);
        }
      });
      const post = (): void => this.#thread.post(run, false, reject);
      const alarm = delay > 0 ? this.#timers.set(delay, post) : undefined;
      const unsubscribe = onAnyAbort(guard.#signals, (signal) => reject(signal.reason));
      release = () => {
        this.#timers.clear(alarm);
        unsubscribe();
      };
      if (delay > 0) return;
      if (this.isUIThread()) this.#thread.run(run);
      else post();
    });
    return call.finally(release);
  }

  subscribe<Value>(
    source: PromiseLike<Value> | AsyncIterable<Value>,
    onValue: (value: Value) => unknown,
    onError: (error: unknown) => unknown = this.#thread.onError,
    onDone?: () => unknown,
  ): () => void {
    if (!isThenable(source) && typeof source?.[Symbol.asyncIterator] !== 'function') {
      throw wrongType('source', 'a promise or an async iterable', source);
    }
    checkFunction('onValue', onValue);
    checkFunction('onError', onError);
    if (!isThenable(source)) {
      if (onDone !== undefined) checkFunction('onDone', onDone);
      return iterate(this.#thread, this.#signals, source, onValue, onError, onDone);
    }
    NativePromise.resolve(source as PromiseLike<Value>).then(
      (value) => this.execute(() => onValue(value)),
      (error: unknown) => this.execute(() => onError(error)),
    );
    // Only the overload for iterables returns a function.
    return undefined as never;
  }

  timerExec(delay: number, task: () => unknown): () => void {
    return this.#startTimer(task, checkDelay('delay', delay), () => undefined);
  }

  scheduleAtFixedRate(task: () => unknown, initialDelay: number, period: number): () => void {
    const start = now() + checkDelay('initialDelay', initialDelay);
    checkPeriod('period', period);
    return this.#startTimer(task, initialDelay, (startedAt) => timeToNextBeat(start, period, startedAt));
  }

  scheduleWithFixedDelay(task: () => unknown, initialDelay: number, delay: number): () => void {
    checkDelay('delay', delay);
    return this.#startTimer(task, checkDelay('initialDelay', initialDelay), () => delay);
  }

  #startTimer(task: () => unknown, delay: number, nextDelay: NextDelay): () => void {
    const guardedTask = this.#guarded(task);
    if (this.#abortedSignal()) return () => {};
    const unsubscribe = onAnyAbort(this.#signals, () => timer.stop());
    const timer: UITimer = new UITimer(this.#thread, this.#timers, guardedTask, nextDelay, unsubscribe);
    timer.arm(delay);
    return timer.stop;
  }

  #guarded(task: () => unknown): () => unknown {
    checkFunction('task', task);
    return this.#signals.length === 0 ? task : () => (this.#abortedSignal() ? undefined : task());
  }

  #abortedSignal(): AbortSignal | undefined {
    return this.#signals.find((signal) => signal.aborted);
  }
}
