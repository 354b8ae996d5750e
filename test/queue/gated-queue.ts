import { KeyRule } from 'umbra-jobs';
import { eventually, gated } from '../redis/harness.js';
import { gate } from '../support/jobs.js';

export type Open = (options?: any, managerOptions?: any) => any;

export const RULES = { k: new KeyRule('k') };

/** A queue that is not serving yet, whose jobs run until the test ends them. */
export function openGated(open: Open, options = {}, managerOptions = {}) {
  const parts = gated(RULES);
  const opened = open({ operations: [parts.operation], ...options }, managerOptions);
  const add = (name: string, input = {}, jobOptions = {}) =>
    opened.queue.enqueue(parts.operation, { name, ...input }, { id: name, ...jobOptions });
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
