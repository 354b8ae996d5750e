// Calls that meet a job between two of the store's own steps.
import { describe, expect, test } from '@jest/globals';
import { Job, Status } from 'umbra-jobs';
import { gate } from '../support/jobs.js';
import { openStore, start, startChild, until } from './harness.js';

const HOUR = 3_600_000;
const KEY = { id: undefined, replace: 'doc' };

describe.each(['the store that serves', 'another store'])('from %s', (where) => {
  async function serving() {
    const world = start();
    await world.store.serve();
    const caller = where === 'another store' ? openStore({ file: world.file, shared: true }) : world.store;
    const call = (name: string, input = {}, options: object = KEY) =>
      caller.enqueue(world.task, { name, ...input }, options);
    return { ...world, caller, call };
  }

  test("a replacement of a job that is about to start waits for its own rule, and not the old input's", async () => {
    const { store, add, call, hold, started } = await serving();
    const holder = hold('holder');
    await add('holder', { key: 'new' });
    await holder.begun();
    await store.suspend();
    const job = await add('old', { key: 'old' }, KEY);
    await Promise.all([store.resume(), call('new', { key: 'new' })]);
    await (await add('free', { key: 'old' })).join();
    expect(started).toEqual(['holder', 'free']);
    holder.open();
    expect([await job.join(), started]).toEqual([Status.OK_STATUS, ['holder', 'free', 'new']]);
  });

  test('a replace right after a cancel is not dropped', async () => {
    const { add, call, caller, bodies, started } = await serving();
    const end = gate();
    bodies.old = () => end.promise;
    const { id } = await add('old', {}, KEY);
    await until(() => started.length > 0);
    const job = (await caller.get(id))!;
    await Promise.all([job.cancel(), call('new')]);
    end.open();
    expect([await job.join(), started]).toEqual([Status.OK_STATUS, ['old', 'new']]);
  });

  test("a caller whose replacement is cancelled does not get the old run's result", async () => {
    const { add, call, bodies, started } = await serving();
    const end = gate();
    bodies.old = () => end.promise.then(() => 'stale');
    const first = await add('old', {}, KEY);
    await until(() => started.length > 0);
    await first.cancel();
    const job = await call('new');
    await job.cancel();
    end.open();
    expect([(await job.join()).severity, await job.getValue(), started]).toEqual([Status.CANCEL, undefined, ['old']]);
  });

  test('a wake-up in the commit that puts the job off is not lost', async () => {
    const { add, caller, hold, bodies } = await serving();
    const run = hold('a');
    await add('a', { key: 'k' }, { retry: { attempts: 2, delay: HOUR } });
    await run.begun();
    const job = (await caller.get('a'))!;
    delete bodies.a;
    run.fail(new Error('No'));
    // The first call comes before the failure is queued, and the second just after.
    const calls = [job.wakeUp(), new Promise((resolve) => process.nextTick(resolve)).then(() => job.wakeUp())];
    if (!(await Promise.all(calls)).includes(true)) await until(() => job.wakeUp());
    expect(await job.join()).toBe(Status.OK_STATUS);
  });

  test('a more urgent share moves a job that is in the manager', async () => {
    const { add, call, hold, started, store } = await serving();
    const holder = hold('holder');
    await add('holder', { key: 'k' });
    await holder.begun();
    const ahead = await add('ahead', { key: 'k' });
    const shared = await add('shared', { key: 'k' }, { id: undefined, share: 'doc' });
    await call('urgent', {}, { share: 'doc', priority: Job.SHORT });
    await (await store.get(shared.id))!.explain();
    holder.open();
    await ahead.join();
    expect([started, (await shared.inspect()).priority]).toEqual([['holder', 'shared', 'ahead'], Job.SHORT]);
  });
});

test('a replacement that waits for a run outlasts a kill, with its delay and no crash counted', async () => {
  const { file, store: first } = start();
  await first.close();
  const child = startChild(
    file,
    `const task = defineOperation({ id: 'task', async run(_input, _monitor, { log }) {
      log('Old');
      print((await store.enqueue(task, { name: 'new' }, { replace: 'doc', delay: ${HOUR} })).id);
      die();
    } });
    const store = new JobStore({ file, operations: [task] });
    await store.serve();
    await store.enqueue(task, { name: 'old' }, { replace: 'doc' });`,
  );
  const { printed } = await child.ended;
  const { store, started } = start(file, {}, { maxCrashes: 1 });
  await store.serve();
  const job = (await store.get(printed[0]))!;
  expect(await job.inspect()).toMatchObject({ state: 'sleeping', input: { name: 'new' }, attempt: 0 });
  await job.wakeUp();
  expect([await job.join(), started]).toEqual([Status.OK_STATUS, ['new']]);
});
