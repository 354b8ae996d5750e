export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Calls users' code. A throw, or the rejection of a promise that it returns, goes to `onFailure` and no further. */
export function isolate<Result>(task: () => Result, onFailure: (error: unknown) => void): Result | undefined {
  try {
    const result = task();
    if (isThenable(result)) result.then(undefined, onFailure);
    return result;
  } catch (error) {
    onFailure(error);
    return undefined;
  }
}
