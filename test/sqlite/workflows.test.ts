import { describe, expect, jest, test } from '@jest/globals';
import { defineOperation, Job, KeyRule, MultiRule } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { gate, setUp } from '../support/jobs.js';
import { newFile, openStore, sql, startChild, until } from './harness.js';

const DAY = 86_400_000;

const ruleOf = (input: any) => MultiRule.combine(...(input?.keys ?? []).map((key) => new KeyRule(key)));
const asleep = (job) => until(async () => (await job.getState()) === Job.SLEEPING);
const valueOf = async (job) => (await job.join(), job.getValue());
const idsIn = async (store) => (await store.list({ limit: 1000 })).jobs.map(({ id }) => id).sort();

/** A store whose workflows and plain jobs run what `code` has under the `name` in their input. */
function open(code, { file = newFile(), concurrency = 4, ...options }: any = {}) {
  const world = setUp({ concurrency });
  const fields = { name: (input: any) => input.name, rule: ruleOf };
  const flow = defineWorkflow({
    id: 'flow',
    ...fields,
    run: (input: any, _monitor, context) => code[input.name]({ ...context, input, flow, task }),
  });
  const task = defineOperation({
    id: 'task',
    ...fields,
    run: (input: any, monitor) => (world.started.push(input.name), code[input.name]?.({ monitor, store, task })),
  });
  const store = openStore({ file, operations: [flow, task], manager: world.manager, ...options });
  const startFlow = (name: string, input = {}, more: any = { id: name }) =>
    store.enqueue(flow, { name, ...input }, more);
  const startTask = (name: string, input = {}) => store.enqueue(task, { name, ...input }, { id: name });
  return { ...world, file, store, startFlow, startTask };
}

async function serve(code, options?) {
  const world = open(code, options);
  await world.store.serve();
  return world;
}

const waiter = ({ waitFor }) => waitFor('go');

describe('a sleeping workflow', () => {
  test('with no rule leaves the manager, and is not read at a restart', async () => {
    const first = await serve({ waiter });
    await asleep(await first.startFlow('waiter'));
    expect(first.manager.find()).toEqual([]);
    await first.store.close();

    const { store, manager } = await serve({ waiter }, { file: first.file });
    const job = (await store.get('waiter'))!;
    expect(manager.find()).toEqual([]);
    expect((await store.list({ state: 'sleeping' })).jobs).toMatchObject([{ id: 'waiter' }]);
    expect((await job.inspect()).dueAt).toBeUndefined();
    await job.send('go', 7);
    expect(await valueOf(job)).toBe(7);
  });

  test('keeps its rule over a restart', async () => {
    const first = await serve({ waiter });
    await asleep(await first.startFlow('waiter', { keys: ['a'] }));
    await first.startTask('rival', { keys: ['a'] });
    await first.store.close();

    const { store, started } = await serve({ waiter }, { file: first.file });
    const rival = (await store.get('rival'))!;
    expect(await rival.explain()).toMatchObject({ reason: 'rule' });
    expect(started).toEqual([]);
    await (await store.get('waiter'))!.send('go');
    expect((await rival.join()).isOK()).toBe(true);
  });

  test('undoes its work under its rule when it is cancelled through the manager', async () => {
    const code = {
      order: ({ waitFor, child, task }) => waitFor('go').catch(() => child('refund', task, { name: 'refund' })),
      refund: () => 'refunded',
    };
    const { manager, started, startFlow, startTask } = await serve(code);
    const job = await startFlow('order', { keys: ['a'] });
    await asleep(job);
    const rival = await startTask('rival', { keys: ['a'] });
    manager
      .find()
      .find((job) => job.getName() === 'order')!
      .cancel();
    await rival.join();
    expect(started).toEqual(['refund', 'rival']);
    expect(await valueOf(job)).toBe('refunded');
  });

  test('is woken whatever the rate limit', async () => {
    const { store, startFlow, startTask, started } = await serve({ waiter });
    await store.setLimits({ rateLimit: { count: 1, per: DAY } });
    const job = await startFlow('waiter');
    await asleep(job);
    await startTask('limited');
    await job.send('go', 1);
    expect(await valueOf(job)).toBe(1);
    expect(started).toEqual([]);
  });
});

test('a workflow that is cancelled through the manager while it runs keeps its rule until its end', async () => {
  const charging = gate();
  const code = {
    order: ({ step, child, task }) =>
      step('charge', ({ signal }) => {
        charging.open();
        return new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
      }).catch(() => child('refund', task, { name: 'refund' })),
    refund: () => 'refunded',
  };
  const { manager, started, startFlow, startTask } = await serve(code);
  const job = await startFlow('order', { keys: ['a'] });
  await charging.promise;
  const rival = await startTask('rival', { keys: ['a'] });
  manager
    .find()
    .find((job) => job.getName() === 'order')!
    .cancel();
  await rival.join();
  expect(started).toEqual(['refund', 'rival']);
  expect(await valueOf(job)).toBe('refunded');
});

test('a job that awaits a workflow leaves the only worker to its children', async () => {
  const code = {
    parent: ({ child, task }) => child('part', task, { name: 'part' }),
    part: () => 5,
    boss: async ({ store }) => valueOf(await store.get('parent')),
  };
  const { store, startFlow, startTask } = open(code, { concurrency: 1 });
  const boss = await startTask('boss');
  await startFlow('parent');
  await store.serve();
  expect(await valueOf(boss)).toBe(5);
});

describe('a child', () => {
  const parent = async ({ waitFor, child, task }) => child('part', task, { name: 'part', ...(await waitFor('go')) });

  test('passes the jobs that its parent blocks, directly or not, once no other job holds its rule', async () => {
    const holder = gate();
    const { store, startFlow, startTask, started } = await serve({ parent, holder: () => holder.promise });
    const job = await startFlow('parent', { keys: ['a'] });
    await asleep(job);
    await startTask('holder', { keys: ['b'] });
    await startTask('both', { keys: ['a', 'b'] });
    const last = await startTask('behind', { keys: ['b'] });
    await job.send('go', { keys: ['b'] });
    await until(async () => (await store.stats()).waiting === 3 && (await job.getState()) === Job.SLEEPING);
    expect(started).toEqual(['holder']);
    holder.open();
    await last.join();
    expect(started).toEqual(['holder', 'part', 'both', 'behind']);
  });

  test('waits for its turn behind a job that no workflow blocks', async () => {
    const holder = gate();
    const { store, startFlow, startTask, started } = await serve({ parent, holder: () => holder.promise });
    const job = await startFlow('parent', { keys: ['a'] });
    await startTask('holder', { keys: ['c'] });
    await startTask('both', { keys: ['b', 'c'] });
    await job.send('go', { keys: ['b'] });
    await until(async () => (await store.stats()).waiting === 2 && (await job.getState()) === Job.SLEEPING);
    holder.open();
    await job.join();
    expect(started).toEqual(['holder', 'both', 'part']);
  });

  test('passes a job that another workflow blocks, whose child is behind one that its own parent blocks', async () => {
    const { startFlow, startTask } = await serve({ parent });
    const one = await startFlow('parent', { keys: ['a'] }, { id: 'one' });
    const two = await startFlow('parent', { keys: ['b'] }, { id: 'two' });
    await startTask('x', { keys: ['a', 'c'] });
    await startTask('y', { keys: ['b', 'd'] });
    await Promise.all([one.send('go', { keys: ['d'] }), two.send('go', { keys: ['c'] })]);
    expect([(await one.join()).isOK(), (await two.join()).isOK()]).toEqual([true, true]);
  });

  test('whose description is damaged fails its call', async () => {
    const code = {
      parent: ({ child, task }) =>
        child('part', task, { name: 'part' }, { id: 'part', delay: DAY }).catch((e) => e.code),
    };
    const first = await serve(code);
    await asleep(await first.startFlow('parent'));
    await first.store.close();
    sql(first.file, `UPDATE jobs SET description = '{', sort_key = 1 WHERE id = 'part'`);
    const { store } = await serve(code, { file: first.file });
    expect(await valueOf(await store.get('parent'))).toBe('ERR_JOB_DAMAGED');
  });
});

describe('replace', () => {
  function undoing() {
    const [log, undo] = [[] as string[], gate()];
    const order = async ({ input, step, waitFor }) => {
      await step('do', () => void log.push(`do ${input.n}`));
      return waitFor('go').catch(async (error) => {
        await step('undo', () => (log.push(`undo ${input.n}`), undo.promise));
        throw error;
      });
    };
    return { log, undo, order };
  }

  test('lets a sleeping workflow undo its work, and then starts the last replacement afresh', async () => {
    const { log, undo, order } = undoing();
    const { startFlow } = await serve({ order });
    const job = await startFlow('order', { n: 1 }, { replace: 'key' });
    await asleep(job);
    await startFlow('order', { n: 2 }, { replace: 'key' });
    await startFlow('order', { n: 3 }, { replace: 'key' });
    undo.open();
    await until(() => log.length === 3);
    await job.send('go', 'done');
    expect([await valueOf(job), log]).toEqual(['done', ['do 1', 'undo 1', 'do 3']]);
  });

  test('is called off by a cancel, which lets the undoing go on', async () => {
    const { log, undo, order } = undoing();
    const { startFlow } = await serve({ order });
    const job = await startFlow('order', { n: 1 }, { replace: 'key' });
    await asleep(job);
    await startFlow('order', { n: 2 }, { replace: 'key' });
    expect(await job.cancel()).toBe(false);
    undo.open();
    expect([(await job.join()).isOK(), log]).toEqual([false, ['do 1', 'undo 1']]);
  });
});

describe('removal', () => {
  const tree = {
    top: ({ child, flow }) => child('middle', flow, { name: 'middle' }, { id: 'middle' }).then(() => 1),
    middle: ({ child, task }) =>
      Promise.all(Array.from({ length: 450 }, (_, n) => child(`leaf ${n}`, task, { name: 'leaf' }))).then(() => 1),
  };
  const leftIn = (file) =>
    sql(file, '', 'SELECT 1 FROM jobs UNION ALL SELECT 1 FROM workflows UNION ALL SELECT 1 FROM entries');

  test('takes the history and the children at every depth', async () => {
    const { store, file, startFlow } = await serve(tree);
    const job = await startFlow('top');
    await job.join();
    await job.remove();
    await store.close();
    expect(leftIn(file)).toEqual([]);
  });

  test('by retention spares children until their workflow goes', async () => {
    const code = { ...tree, top: (context) => tree.top(context).then(() => context.waitFor('go')) };
    const { store, file, startFlow, startTask } = await serve(code, { retention: 1 });
    const job = await startFlow('top');
    await until(async () => (await store.stats()).succeeded === 451);
    await (await startTask('later')).join();
    await until(async () => !(await store.get('later')));
    expect((await store.stats()).succeeded).toBe(451);
    await job.send('go');
    await until(async () => !(await store.get('top')));
    await store.close();
    expect(leftIn(file)).toEqual([]);
  });

  test('cancels the children that a fault has left, and keeps one that has yet to stop as an ordinary job', async () => {
    const stopping = gate();
    const code = {
      faulty: async ({ child, task, waitFor, step }) => {
        child('slow', task, { name: 'slow' }, { id: 'slow' });
        child('late', task, { name: 'late' }, { id: 'late', delay: DAY });
        await waitFor('go');
        await step('slow', () => {});
      },
      slow: () => stopping.promise,
    };
    const { store, startFlow, started } = await serve(code);
    const job = await startFlow('faulty');
    await until(() => started.includes('slow'));
    const late = (await store.get('late'))!.join();
    await job.send('go');
    await job.join();
    await job.remove();
    expect((await late).message).toMatch(/cancel/i);
    expect(await idsIn(store)).toEqual(['slow']);
    expect(await (await store.get('slow'))!.inspect()).toMatchObject({ state: 'running', parentId: undefined });
    stopping.open();
  });

  test('by retention spares what a living job has joined, also over a restart', async () => {
    const end = gate();
    const joined = gate();
    const code = {
      joiner: async ({ store, monitor }) => {
        await (await store.get('charge')).join();
        joined.open();
        await Promise.race([end.promise, new Promise((resolve) => monitor.signal.addEventListener('abort', resolve))]);
      },
    };
    const first = await serve(code);
    await (await first.startTask('charge')).join();
    await first.startTask('joiner');
    await joined.promise;
    await (await first.startTask('other')).join();
    await first.store.close({ timeout: 0 });

    const { store } = open(code, { file: first.file, retention: 1 });
    await until(async () => !(await store.get('other')));
    expect(await idsIn(store)).toEqual(['charge', 'joiner']);
    end.open();
    await store.serve();
    await until(async () => (await idsIn(store)).length === 0);
  });
});

test.each([[[]], [['a']]])('a store in memory skips days under fake timers, with the rules %j', async (keys) => {
  jest.useFakeTimers();
  const log: string[] = [];
  const remind = async ({ step, sleep, waitFor, child, task }) => {
    await sleep('first', DAY);
    await step('remind', () => void log.push('reminded'));
    await waitFor('answer', { timeout: 2 * DAY }).catch(() => child('close', task, { name: 'close' }, { delay: DAY }));
  };
  const { startFlow } = await serve({ remind, close: () => void log.push('closed') }, { file: ':memory:' });
  await startFlow('remind', { keys });
  await jest.advanceTimersByTimeAsync(DAY - 1);
  expect(log).toEqual([]);
  await jest.advanceTimersByTimeAsync(3 * DAY - 1000);
  expect(log).toEqual(['reminded']);
  await jest.advanceTimersByTimeAsync(2000);
  expect(log).toEqual(['reminded', 'closed']);
});

test('a backup has the history', async () => {
  let charges = 0;
  const code = { order: async ({ step, waitFor }) => [await step('charge', () => ++charges), await waitFor('go')] };
  const first = await serve(code);
  await asleep(await first.startFlow('order'));
  const file = newFile();
  await first.store.backup(file);
  const job = (await (await serve(code, { file })).store.get('order'))!;
  await job.send('go', 'sent');
  expect(await valueOf(job)).toEqual([1, 'sent']);
});

describe('another process', () => {
  test('sends to a workflow that sleeps, and to one that holds a rule, and cancels a child', async () => {
    const parent = ({ child, task }) =>
      child('part', task, { name: 'part' }, { id: 'part', delay: DAY }).catch(() => 3);
    const { file, startFlow } = await serve({ waiter, parent }, { shared: true });
    const jobs = [
      await startFlow('waiter', {}, { id: 'free' }),
      await startFlow('waiter', { keys: ['a'] }, { id: 'holding' }),
      await startFlow('parent'),
    ];
    await Promise.all(jobs.map(asleep));
    const source = `
      const store = new JobStore({ file, shared: true });
      await (await store.get('free')).send('go', 1);
      await (await store.get('holding')).send('go', 2);
      await (await store.get('part')).cancel();
      await store.close();`;
    expect(await startChild(file, source).ended).toMatchObject({ end: 0, stderr: '' });
    expect(await Promise.all(jobs.map(valueOf))).toEqual([1, 2, 3]);
  });

  test('is not given up for crashes while each of its runs stores a step', async () => {
    const file = newFile();
    const source = `
      import { defineWorkflow } from 'umbra-jobs/workflows';
      let hasStored = false;
      const flow = defineWorkflow({ id: 'flow', async run(_input, _monitor, { step }) {
        for (const n of [1, 2, 3]) await step('step ' + n, () => { if (hasStored) die(); hasStored = true; print(n); });
      } });
      const store = new JobStore({ file, operations: [flow], maxCrashes: 2 });
      const job = await store.enqueue(flow, undefined, { id: 'flow' });
      await store.serve();
      print((await job.join()).isOK());
      await store.close();`;
    const printed: unknown[] = [];
    for (let run = 0; run < 3; run++) printed.push((await startChild(file, source).ended).printed);
    expect(printed).toEqual([[1], [2], [3, true]]);
  });
});
