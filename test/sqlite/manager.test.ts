import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, jest, test } from '@jest/globals';
import { defineOperation, Job, KeyRule, ProgressModel, Status } from 'umbra-jobs';
import { ThreadPool } from 'umbra-jobs/threads';
import { gate, settle, throwing } from '../support/jobs.js';
import * as onThreads from '../operations/fixtures/operations.js';
import { newFile, openStore, sql, start, until } from './harness.js';

describe('stored jobs are jobs of the manager', () => {
  test('and take turns with its others, in the order in which they came', async () => {
    const { store, add, held, job, started, manager } = start();
    await store.serve();
    const first = held('local 1', { rule: new KeyRule('k') }).schedule();
    const stored = await add('stored', { key: 'k' });
    job('local 2', { rule: new KeyRule('k') }).schedule();
    await settle();
    expect(await stored.explain()).toMatchObject({ reason: 'rule', message: expect.stringContaining('"local 1"') });
    await first.finish();
    await manager.join();
    expect(started).toEqual(['local 1', 'stored', 'local 2']);
  });

  test('which views show with their progress, and can cancel', async () => {
    const { store, add, bodies, manager, file } = start();
    const model = new ProgressModel(manager);
    bodies.upload = (monitor) => {
      monitor.beginTask('Sending', 10);
      monitor.worked(4);
      return new Promise((_, reject) => monitor.signal.addEventListener('abort', () => reject(monitor.signal.reason)));
    };
    await store.serve();
    const jobs = [await add('upload', { key: 'k' }), await add('next', { key: 'k' })];
    await until(() => JSON.stringify(model.getSnapshot()).includes('Sending'));
    expect(model.getSnapshot()).toMatchObject({
      jobs: expect.arrayContaining([expect.objectContaining({ name: 'upload', fraction: 0.4 })]),
      totals: { running: 1, waiting: 1 },
    });
    model.dispose();

    manager.cancel();
    for (const job of jobs) expect((await job.join()).severity).toBe(Status.CANCEL);
    await store.close();
    expect(sql(file, '', 'SELECT state FROM jobs ORDER BY place')).toEqual([
      { state: 'canceled' },
      { state: 'canceled' },
    ]);
  });

  test('whose listeners, and jobs that conflict, come only after the result is stored', async () => {
    const { store, add, job, manager } = start();
    const seen: Promise<any>[] = [];
    manager.addJobChangeListener({ done: () => void seen.push(store.stats()) });
    await add('stored', { key: 'k' });
    await store.serve();
    job('local', { rule: new KeyRule('k') }, () => void seen.push(store.stats())).schedule();
    await manager.join();
    expect((await Promise.all(seen)).map(({ succeeded }) => succeeded)).toEqual([1, 1, 1]);
  });

  test('that keep their rule between attempts, even from an urgent job, and get their input anew', async () => {
    const { manager, started } = start();
    const inputs: string[] = [];
    const flaky = defineOperation({
      id: 'flaky',
      rule: () => new KeyRule('k'),
      run(input: string[]) {
        inputs.push(input.pop()!);
        if (inputs.length === 3) return void started.push('flaky');
        void manager.submit(() => started.push('urgent'), { rule: new KeyRule('k'), priority: Job.INTERACTIVE });
        throw new Error('Not yet');
      },
    });
    const store = openStore({ file: newFile(), operations: [flaky], manager });
    await store.serve();
    await store.enqueue(flaky, ['x'], { retry: { attempts: 3, delay: 1 } });
    await manager.join();
    expect([inputs, started]).toEqual([
      ['x', 'x', 'x'],
      ['flaky', 'urgent', 'urgent'],
    ]);
  });

  test("and see no caller's async context", async () => {
    const { store, add, bodies } = start();
    const request = new AsyncLocalStorage();
    bodies.before = bodies.after = () => request.getStore() ?? 'none';
    const jobs = await request.run('secret', async () => [
      await add('before'),
      await store.serve(),
      await add('after'),
    ]);
    for (const job of [jobs[0]!, jobs[2]!]) expect(await job.join().then(() => job.getValue())).toBe('none');
  });

  test('with no warning of a stall while the store is suspended', async () => {
    const warnings: any[] = [];
    const { store, add } = start(newFile(), { stallTimeout: 10, onWarning: (one) => warnings.push(one) });
    await store.suspend();
    await store.serve();
    await add('stored');
    // A real stall gives the time that a warning takes.
    const other = start(newFile(), { stallTimeout: 100, concurrency: 1, onWarning: (one) => warnings.push(one) });
    other.held('stuck').schedule();
    other.job('behind').schedule();
    await until(() => warnings.length > 0);
    expect(warnings.map(({ message }) => message)).toEqual([expect.stringContaining('"stuck"')]);
  });
});

describe('a job that awaits a stored job', () => {
  test.each([
    ['the manager', { concurrency: 1 }, {}, {}],
    ['serve', {}, { concurrency: 1 }, {}],
    ['setLimits', {}, {}, { concurrency: 1 }],
  ])('lends its place under the limit of %s', async (_limit, managerOptions, serveOptions, limits) => {
    const { store, add, bodies, started } = start(newFile(), managerOptions);
    bodies.parent = async () => void (await (await add('child', {}, { delay: 1 })).join());
    await store.setLimits(limits);
    const [, other] = [await add('parent'), await add('other')];
    await store.serve(serveOptions);
    await other.join();
    expect(started).toEqual(['parent', 'child', 'other']);
  });

  test('is refused if it holds the rule that the other needs', async () => {
    const { store, add, bodies } = start();
    bodies.parent = async () => void (await (await add('child', { key: 'k' })).join());
    await store.serve();
    expect((await (await add('parent', { key: 'k' })).join()).cause).toMatchObject({ name: 'DeadlockError' });
  });
});

describe('an end of serving cancels nothing, and counts against nobody', () => {
  const ends: [string, (world: ReturnType<typeof start>) => Promise<unknown>][] = [
    ['a close with a timeout', ({ store }) => store.close({ timeout: 0 })],
    ['a shutdown', ({ manager }) => manager.shutdown()],
    ['a drain that runs out of time', ({ manager }) => manager.shutdown({ drain: true, timeout: 1 })],
  ];

  test.each(ends)('%s', async (_end, end) => {
    const first = start(newFile(), {}, { maxCrashes: 1 });
    const running = first.hold('running');
    await first.add('running', { key: 'k' });
    await first.add('urgent', { key: 'k' }, { priority: Job.INTERACTIVE, delay: 1e9 });
    await first.add('waiting', { key: 'k' });
    await first.store.serve();
    await running.begun();
    await end(first);
    await first.store.close();
    expect(first.errors).toEqual([]);
    expect(sql(first.file, '', 'SELECT state, losses + crashes + failures AS marks FROM jobs ORDER BY place')).toEqual(
      ['waiting', 'sleeping', 'waiting'].map((state) => ({ state, marks: 0 })),
    );

    const { store, started, resultOf } = start(first.file, {}, { maxCrashes: 1 });
    await store.serve();
    await resultOf('waiting');
    expect(started).toEqual(['running', 'waiting']);
  });

  test('a drain lets the running job finish, and waits for no other', async () => {
    const { store, add, hold, bodies, manager, started } = start();
    const running = hold('running');
    bodies.flaky = throwing(new Error('Later'));
    await add('flaky', {}, { retry: { attempts: 2, delay: 1e9 } });
    await add('running', { key: 'k' });
    await add('waiting', { key: 'k' });
    await store.serve();
    await running.begun();
    const drained = manager.shutdown({ drain: true });
    running.open();
    await drained;
    await add('later');
    expect(started).toEqual(['flaky', 'running']);
    expect(await store.stats()).toMatchObject({ succeeded: 1, sleeping: 1, waiting: 2, canceled: 0 });
  });

  test.each(['before', 'after'])(
    'a parent that awaits its child %s a close has begun does not hold it up',
    async (when) => {
      const { store, add, bodies, file, started } = start();
      const goOn = gate();
      bodies.parent = async () => {
        const child = await add('child', {}, { delay: 1e9 });
        if (when === 'after') await goOn.promise;
        await child.join();
      };
      await add('parent');
      await store.serve();
      await until(() => store.get('child'));
      await settle();
      const closed = store.close();
      goOn.open();
      await closed;
      expect([started, sql(file, '', 'SELECT state FROM jobs ORDER BY place')]).toEqual([
        ['parent'],
        [{ state: 'waiting' }, { state: 'sleeping' }],
      ]);
    },
  );

  test('a close writes the jobs whose enqueue is pending', async () => {
    const { store, addMany, file } = start();
    await Promise.all([addMany(1000, 'job'), store.close()]);
    expect((await openStore({ file }).stats()).waiting).toBe(1000);
  });
});

test('a pool runs stored jobs on its threads, and its close leaves the others waiting', async () => {
  const { manager } = start();
  const { resize } = onThreads as any;
  const pool = new ThreadPool({
    module: new URL('../operations/fixtures/operations.js', import.meta.url),
    maxThreads: 1,
  });
  const store = openStore({ file: newFile(), operations: [resize], manager });
  await store.serve({ pool });
  const job = await store.enqueue(resize, { file: 'a.png', width: 10 });
  await job.join();
  await store.suspend();
  await store.enqueue(resize, { file: 'b.png', width: 10 });
  await pool.close();
  await settle();
  expect(await job.getValue()).toEqual({ width: 5, isMainThread: false });
  expect(await store.stats()).toMatchObject({ succeeded: 1, waiting: 1 });
});

test('a stored job that awaits the close is refused, and one that only calls it is not', async () => {
  for (const awaits of [true, false]) {
    const { store, add, bodies } = start();
    bodies.quit = async () => void (awaits ? await store.close() : store.close());
    const result = (await add('quit')).join();
    await store.serve();
    expect(((await result).cause as Error | undefined)?.name).toBe(awaits ? 'DeadlockError' : undefined);
    await store.close();
  }
});

test('a result that waits for its sync reaches no join and no read', async () => {
  jest.useFakeTimers();
  const { store, addMany, bodies, manager } = start(undefined, { concurrency: 1 });
  const [first, , last] = await addMany(3, 'job');
  const isInManager = () => manager.find().some((job) => job.getName() === 'job0');
  let seen: unknown;
  bodies.job1 = () => {
    const heard: string[] = [];
    first!.addJobChangeListener({ done: () => heard.push('done') }, { execute: (task) => task() });
    seen = Promise.all([isInManager(), [...heard], store.stats().then(isInManager)]);
  };
  await store.serve();
  await last!.join();
  expect(await seen).toEqual([true, [], false]);
});

test('explain gives no handle for a blocker from another store', async () => {
  const { store, add, hold, manager, task } = start();
  const blocker = hold('blocker');
  await add('blocker', { key: 'k' });
  await store.serve();
  await blocker.begun();
  const other = openStore({ file: newFile(), operations: [task], manager });
  await other.serve();
  const blocked = await other.enqueue(task, { name: 'blocked', key: 'k' });
  await until(() => manager.find().length === 2);
  const { reason, blockedBy } = await blocked.explain();
  expect([reason, blockedBy]).toEqual(['rule', undefined]);
});
