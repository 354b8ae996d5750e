import type { Executor } from './executor.js';

/** The UI executor, with the usual ways to use one. A failure of a task goes to the manager's `onError`. */
export interface UIContext extends Executor {
  /** True inside a task that the UI executor is running. */
  isUIThread(): boolean;
  /** Queues `task`, even when already on the UI executor. */
  asyncExec(task: () => unknown): void;
  /** Runs `task` now if on the UI executor, and else queues it. */
  immediate(task: () => unknown): void;
  /** Resolves with what `fn` returns on the UI executor. With no delay it runs inline if already there. */
  call<Result>(
    fn: () => Result,
    options?: { readonly delay?: number | undefined; readonly signal?: AbortSignal | undefined },
  ): Promise<Awaited<Result>>;
  /** Delivers a promise's outcome on the UI executor. Without `onError`, a rejection goes to the manager's. */
  subscribe<Value>(
    promise: PromiseLike<Value>,
    onValue: (value: Value) => unknown,
    onError?: (error: unknown) => unknown,
  ): void;
  /**
   * Delivers each value on the UI executor, and asks for the next once `onValue` has settled.
   * Returns a function that ends the iteration, as closing the guard does.
   */
  subscribe<Value>(
    values: AsyncIterable<Value>,
    onValue: (value: Value) => unknown,
    onError?: (error: unknown) => unknown,
    onDone?: () => unknown,
  ): () => void;
  /** Runs `task` once after `delay`. Returns a function that stops it. */
  timerExec(delay: number, task: () => unknown): () => void;
  /** Runs `task` every `period`, skipping the times that it misses. Returns a function that stops it. */
  scheduleAtFixedRate(task: () => unknown, initialDelay: number, period: number): () => void;
  /** Runs `task` again `delay` after each run has ended. Returns a function that stops it. */
  scheduleWithFixedDelay(task: () => unknown, initialDelay: number, delay: number): () => void;
  /** The same, for the lifetime of a widget: once `signal` aborts, nothing given to the result runs. */
  guardOn(signal: AbortSignal): UIContext;
}
