/** The async-local values of the code that captured it. */
export interface AsyncContext {
  runInAsyncScope<Result>(task: () => Result): Result;
}

/** All that differs between Node and browsers. The `#platform` import picks one. */
export interface Platform {
  /** Whether `currentOwner` still answers after an `await`. */
  readonly ownerFollowsAwait: boolean;
  /** Runs `task` once the event loop has had a turn, with nobody's async-local values. */
  nextTurn(task: () => void): void;
  captureContext(): AsyncContext | undefined;
  /** Runs `task` with no owner and nobody's async-local values. */
  runDetached<Result>(task: () => Result): Result;
  /** Runs `task`, and in Node all that follows from it, on behalf of `owner`. */
  runOwnedBy<Result>(owner: object | undefined, task: () => Result): Result;
  currentOwner(): object | undefined;
}
