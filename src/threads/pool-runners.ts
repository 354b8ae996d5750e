// Lets a queue use a pool without importing its class, and with it piscina.
import { wrongType } from '../host/arguments.js';
import type { ThreadRunner } from './thread-runner.js';

export const runners = /* @__PURE__ */ new WeakMap<object, ThreadRunner>();

export function runnerOf(pool: object): ThreadRunner {
  const runner = runners.get(pool);
  if (runner === undefined) throw wrongType('pool', 'a ThreadPool', pool);
  return runner;
}
