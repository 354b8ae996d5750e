import { KeyRule } from 'umbra-jobs';
import { eventually, gated } from '../redis/harness.js';
import { gate } from '../support/jobs.js';

/** As for `testDurableQueue`. */
export type Open = (options?: any, managerOptions?: any) => any;

export const HOUR = 3_600_000;
export const RULES = { k: new KeyRule('k'), other: new KeyRule('other') };

/** A queue that is not serving yet, whose jobs run until the test ends them. It knows any further `operations` too. */
export function openGated(open: Open, { operations = [], ...options }: any = {}, managerOptions = {}) {
  const parts = gated(RULES);
  const opened = open({ operations: [parts.operation, ...operations], ...options }, managerOptions);
  /** The job's id is its name, unless `jobOptions` has a key. */
  const add = (name: string, input = {}, jobOptions: any = {}) =>
    opened.queue.enqueue(
      parts.operation,
      { name, ...input },
      jobOptions.share || jobOptions.replace ? jobOptions : { id: name, ...jobOptions },
    );
  return { ...opened, ...parts, add };
}

/** `job` waits in the serving manager, for the rule of a plain job that lasts until `endPlain`. */
export async function openBehindPlainJob(open: Open) {
  const world = openGated(open);
  const [holding, release] = [gate(), gate()];
  void world.manager.submit(() => (holding.open(), release.promise), { name: 'plain', rule: RULES.k });
  await Promise.all([holding.promise, world.queue.serve()]);
  const job = await world.add('a', { rule: 'k', quick: true });
  await eventually(async () => (await job.explain()).message.includes('"plain"'));
  return { ...world, job, endPlain: release.open };
}
