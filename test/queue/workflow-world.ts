import { defineOperation, Job } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { eventually } from '../redis/harness.js';
import { openGated, RULES, type Open } from './gated-queue.js';

export const asleep = (job) => eventually(async () => (await job.getState()) === Job.SLEEPING);
export const stepsOf = async (job) => (await job.inspect()).steps.map(({ name, state }) => `${name} ${state}`);
export const hasStep = (job, step: string) => eventually(async () => (await stepsOf(job)).includes(step));
export const untilAborted = ({ signal }) =>
  new Promise((_, reject) =>
    signal.aborted ? reject(signal.reason) : signal.addEventListener('abort', () => reject(signal.reason)),
  );

export function failing(error: unknown) {
  return () => Promise.reject(error);
}

/** Its value, or else the cause of its failure, or else `'canceled'`. */
export async function endOf(job) {
  const result = await job.join();
  return result.isOK() ? job.getValue() : (result.cause ?? 'canceled');
}

/**
 * A served queue with two workflows whose code the test can swap: `code.main` and `code.inner` get the context, with
 * `input` and `monitor` added. `did(name, value)` is the work of a step that notes itself in `done`.
 */
export async function openWorkflows(open: Open, main, { fields = {}, serve = true, concurrency = 4 }: any = {}) {
  const code: any = { main };
  const done: string[] = [];
  const warnings: any[] = [];
  const define = (id: string) =>
    defineWorkflow({
      id,
      rule: (input: any) => RULES[input?.rule],
      ...fields,
      run: (input, monitor, context) => code[id]({ ...context, input, monitor }),
    });
  const [workflow, inner] = [define('main'), define('inner')];
  const plain = defineOperation({ id: 'plain', run: (input: any, monitor) => code.plain(input, monitor) });
  const managerOptions = { concurrency, onWarning: (warning) => warnings.push(warning) };
  const world: any = { code, done, warnings, workflow, inner, plain };
  world.did =
    (name: string, value: unknown = name) =>
    () => (done.push(name), value);
  world.start = (input?, options?) => world.queue.enqueue(workflow, input, { id: 'w', ...options });
  /** Closes the queue, opens it again, and gives the workflow's new handle. */
  world.reopen = async ({ serve = true, timeout = Infinity, ...options }: any = {}) => {
    await world.queue?.close({ timeout });
    Object.assign(world, openGated(open, { operations: [workflow, inner, plain], ...options }, managerOptions));
    if (serve) await world.queue.serve();
    return world.queue.get('w');
  };
  await world.reopen({ serve });
  return world;
}
