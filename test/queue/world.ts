import { KeyRule } from 'umbra-jobs';
import { gated } from '../redis/harness.js';

/** As for `testDurableQueue`. */
export type Open = (options?: any, managerOptions?: any) => any;

export const HOUR = 3_600_000;

/** A queue that is not serving yet, with an operation whose runs last until the test ends them. */
export function openGated(open: Open, operations: unknown[] = [], managerOptions = {}) {
  const rules = { k: new KeyRule('k'), other: new KeyRule('other') };
  const parts = gated(rules);
  const opened = open({ operations: [parts.operation, ...operations] }, managerOptions);
  /** The job's id is its name, unless `options` has a key. */
  const add = (name: string, input = {}, options: any = {}) =>
    opened.queue.enqueue(
      parts.operation,
      { name, ...input },
      options.share || options.replace ? options : { id: name, ...options },
    );
  return { ...opened, ...parts, rules, add };
}
