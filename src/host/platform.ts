/** The async-local values of the code that captured it. */
export interface AsyncContext {
  runInAsyncScope<Args extends unknown[], Result>(
    task: (...args: Args) => Result,
    self?: undefined,
    ...args: Args
  ): Result;
}

/** Has work that is lost if the process ends. */
export interface RunDryWatcher {
  /** The event loop has nothing left to do, though the application may still give it more. */
  ranDry(): void;
  /** It has been given no more. With true the process fails, unless it has an exit code already. */
  reportHang(): boolean;
}

/** All that differs between Node and browsers. The `#platform` import picks one. */
export interface Platform {
  /** Whether `currentOwner` still answers after an `await`. */
  readonly ownerFollowsAwait: boolean;
  /** Runs `task` once the event loop has had a turn, with nobody's async-local values. */
  nextTurn(task: () => void): void;
  /** A real timer that holds nobody's async-local values, and by default keeps no process alive. Returns what clears it. */
  setBackgroundTimer(task: () => void, ms: number, keepAlive?: boolean): () => void;
  /** Returns a function that ends the watch. */
  watchRunDry(watcher: RunDryWatcher): () => void;
  /** Whether background timers outlive the test file that set them, where printing would then fail the test run. */
  readonly timersOutliveTests: boolean;
  captureContext(): AsyncContext | undefined;
  /** The same values, for code that must not change them for the next user of `context`. */
  copyContext(context: AsyncContext): AsyncContext;
  /** Runs `task` with no owner and nobody's async-local values. */
  runDetached<Result, Argument = undefined>(task: (argument: Argument) => Result, argument?: Argument): Result;
  /** Runs `task`, and in Node all that follows from it, on behalf of `owner`. */
  runOwnedBy<Argument, Result>(
    owner: object | undefined,
    task: (argument: Argument) => Result,
    argument: Argument,
  ): Result;
  /** Like `runOwnedBy`, and cheaper, for a caller inside a `runInAsyncScope` that ends with `task`. */
  runOwnedTillScopeEnds<Argument, Result>(
    owner: object,
    task: (argument: Argument) => Result,
    argument: Argument,
  ): Result;
  currentOwner(): object | undefined;
  /** Has the owner follow `then` on a library that has replaced the global `Promise`. */
  followGlobalPromise(): void;
  /** Counts the owners that have not ended, by +1 and -1. While there is none, promises need not be followed. */
  countOwners(change: 1 | -1): void;
}
