import { describe, expect, jest, test } from '@jest/globals';
import { CHILD_TIMEOUT, runInChild } from '../support/child.js';

jest.setTimeout(CHILD_TIMEOUT);

// Node has two implementations of AsyncLocalStorage. Each of these flags picks the one that is not the default.
const otherMode = ['--experimental-async-context-frame', '--no-async-context-frame'].find((flag) =>
  process.allowedNodeEnvironmentFlags.has(flag),
);

const PRELUDE = `
  import { AsyncLocalStorage } from 'node:async_hooks';
  const storage = new AsyncLocalStorage();
  const look = () => storage.getStore() ?? 'nothing';

  /** Runs \`handle\` as a request, and tells whether its store is freed afterwards. */
  async function isFreedAfter(handle) {
    const store = await new Promise((resolve, reject) => setImmediate(() => {
      const store = {};
      const reference = new WeakRef(store);
      storage.run(store, async () => void (await handle())).then(() => resolve(reference), reject);
    }));
    await collect();
    return store.deref() === undefined;
  }
`;

describe.each(otherMode ? [[[]], [[otherMode]]] : [[[]]])('with the flags %j', (flags: string[]) => {
  const run = (source: string) => runInChild(PRELUDE + source, flags);

  test('each run of a series, each retry and each follow-up starts from the context of its scheduler', async () => {
    const printed = await run(`
      import { UIJob } from 'umbra-jobs';
      const manager = new JobManager({ onError() {} });
      let seen;
      const visit = () => { seen.push(look()); storage.enterWith('run'); };
      const fail = () => { visit(); throw new Error('again'); };
      const retry = { attempts: 3, delay: 0 };
      const create = (body, options) => Job.create('job', body, { manager, ...options });
      class OnScreen extends UIJob { runInUIThread = fail; }

      const series = create(() => { visit(); if (seen.length === 3) series.cancel(); }, { repeat: { delay: 0 } });
      const late = create(() => { visit(); late.andThen(create(visit)).andThen(create(visit)); });
      for (const start of [
        () => series.schedule(),
        () => manager.submit(fail, { retry }).catch(() => {}),
        () => new OnScreen('job', { manager, retry }).schedule(),
        () => create(visit).andThen(create(visit).andThen(create(visit))).schedule(),
        () => late.schedule(),
      ]) {
        seen = [];
        storage.run('scheduler', start);
        await manager.join();
        print(seen);
      }
    `);
    expect(printed).toEqual(Array(5).fill(['scheduler', 'scheduler', 'scheduler']));
  });

  test('listeners and onError see the values of no request, and none that another listener set', async () => {
    const printed = await run(`
      const seen = new Set();
      const note = () => { seen.add(look()); storage.enterWith('listener'); };
      const listener = () => ({ scheduled: note, aboutToRun: note, running: note, done: note });
      const inRequest = { execute: (task) => storage.run('executor', task) };
      await storage.run('request', async () => {
        const manager = new JobManager({ onError: note });
        for (const executor of [sameThread, sameThread, undefined, undefined, inRequest]) {
          manager.addJobChangeListener(listener(), executor);
        }
        const job = Job.create('job', () => (storage.enterWith('job'), Status.error('no')), { manager });
        await job.andThen(note).schedule().join();
        job.schedule(1000).cancel();
        manager.ui.asyncExec(note);
        await manager.ui.call(note, { delay: 1 });
      });
      print([...seen]);
    `);
    expect(printed).toEqual([['nothing']]);
  });

  test('a copy that is first loaded in a request neither shows nor keeps its values', async () => {
    const printed = await run(`
      import { buildSync } from 'esbuild';
      import { createRequire } from 'node:module';
      const bundle = buildSync({ entryPoints: ['dist/index.js'], bundle: true, platform: 'node', write: false });
      const module = {};
      const load = new Function('module', 'require', bundle.outputFiles[0].text);
      print(await isFreedAfter(() => load(module, createRequire(import.meta.url))));
      const manager = new module.exports.JobManager({ trackContext: false });
      print([await manager.submit(look), await manager.ui.call(look)]);
    `);
    expect(printed).toEqual([true, ['nothing', 'nothing']]);
  });

  test('a request is not kept by the worker, the timer, the job or the events that it leaves behind', async () => {
    const printed = await run(`
      const manager = new JobManager({ concurrency: 1 });
      const outside = AsyncLocalStorage.snapshot();
      const events = [];
      const job = Job.create('job', () => {}, { manager }).andThen((event) => events.push(event));
      print(await isFreedAfter(() => job.schedule().join()));

      let stop;
      print(await isFreedAfter(() => void (stop = manager.ui.scheduleAtFixedRate(() => {}, 0, 1e6))));
      stop();

      // The second job takes over the worker of the first.
      print(await isFreedAfter(() => {
        const first = manager.submit(() => {});
        outside(() => manager.submit(() => new Promise((resolve) => (stop = resolve))));
        return first;
      }));
      stop();
      print([events.length, job.getName()]);
    `);
    expect(printed).toEqual([true, true, true, [1, 'job']]);
  });

  test('a request is neither kept nor seen by the frames that it begins', async () => {
    const printed = await run(`
      import { AnimationFrameExecutor } from 'umbra-jobs';
      const executor = new AnimationFrameExecutor();
      let goOn = true;
      const animate = () => (goOn ? executor.execute(animate) : print(look()));
      print(await isFreedAfter(() => executor.execute(animate)));
      goOn = false;
    `);
    expect(printed).toEqual([true, 'nothing']);
  });

  test('a request is not kept by the pool or the threads that it starts', async () => {
    const printed = await run(`
      import { ThreadPool } from 'umbra-jobs/threads';
      import { echo } from './test/operations/fixtures/operations.js';
      const manager = new JobManager();
      const module = new URL('./test/operations/fixtures/operations.js', import.meta.url);
      let pool;
      const request = (jobs) => {
        pool ??= new ThreadPool({ module, maxThreads: 2 });
        return Promise.all(jobs.map((input) => pool.createJob(echo, input, { manager }).schedule().join()));
      };
      print(await isFreedAfter(() => request([1])));
      print(await isFreedAfter(() => request([1, 2])));
      await pool.close();
    `);
    expect(printed).toEqual([true, true]);
  });
});
