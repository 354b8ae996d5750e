import { hasMethod, wrongType } from '../host/arguments.js';

/** Runs tasks somewhere, now or later, in the order given. */
export interface Executor {
  /** Runs the task, now or later, after those given before it. */
  execute(task: () => void): void;
}

/** Runs each task at once, on the caller's stack. */
export const sameThread: Executor = Object.freeze({
  execute(task: () => void): void {
    task();
  },
});

/** @internal */
export function checkExecutor(name: string, value: unknown): Executor {
  if (!hasMethod(value, 'execute')) throw wrongType(name, 'an executor, with execute(task)', value);
  return value as Executor;
}
