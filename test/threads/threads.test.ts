// What only Node's threads do. shared/suite.js has what Web Workers do too.
import { describe, expect, jest, test } from '@jest/globals';
import { fileURLToPath } from 'node:url';
import { BroadcastChannel } from 'node:worker_threads';
import { defineOperation, Job, sameThread, Status } from 'umbra-jobs';
import { ThreadPool } from 'umbra-jobs/threads';
import { runInChild } from '../support/child.js';
import { settle, setUp, watch } from '../support/jobs.js';
import { fixture, nextThread, operations, shared, until, withPool } from '../operations/harness.js';

jest.setTimeout(60_000);

const { blocked, deaf, echo, polling, resize, whichThread } = operations;

describe('a job on a thread', () => {
  test('runs the same operation as here, with its name, priority and rule', async () => {
    const { onThread, manager } = withPool();
    const image = { file: 'a.png', width: 8 };
    const jobs = [onThread(resize, image), resize.createJob(image, { manager }).schedule()];
    await settle();
    expect(manager.explain(jobs[1])).toMatchObject({ reason: 'rule', blockedBy: jobs[0] });
    await manager.join();

    expect(jobs.map((job) => [job instanceof Job, job.getName(), job.getPriority(), job.getValue()])).toEqual([
      [true, 'Resize a.png', Job.SHORT, { width: 4, isMainThread: false }],
      [true, 'Resize a.png', Job.SHORT, { width: 4, isMainThread: true }],
    ]);
    expect(() => onThread(resize, { width: 0 })).toThrow('does not apply to this input');
  });

  test('gets the thread that a job of another manager gives up', async () => {
    const { onThread, pool } = withPool();
    const first = shared();
    onThread(blocked, first.flags);
    await first.started();
    const second = pool.createJob(echo, 1, { manager: setUp().manager }).schedule();
    await settle();
    expect(second.getState()).toBe(Job.WAITING);
    first.open();
    expect(await second.join()).toBe(Status.OK_STATUS);
  });

  test('is not disturbed by messages that its operation posts', async () => {
    expect(await withPool().onThread(operations.chatty).join()).toBe(Status.OK_STATUS);
  });
});

describe('a cancel', () => {
  test('has a grace period of 2 s by default', async () => {
    const { onThread } = withPool();
    const { flags, started } = shared();
    const job = onThread(deaf, flags);
    await started();
    jest.useFakeTimers();
    try {
      job.cancel();
      jest.advanceTimersByTime(1999);
      expect(jest.getTimerCount()).toBe(1);
      jest.advanceTimersByTime(1);
      expect(await job.join()).toBe(Status.CANCEL_STATUS);
    } finally {
      jest.useRealTimers();
    }
  });

  test('that comes while the thread is still starting keeps the operation from running', async () => {
    const { onThread } = withPool({ gracePeriod: 0 });
    const { flags } = shared();
    const job = onThread(deaf, flags);
    job.addJobChangeListener({ running: () => job.cancel() }, sameThread);
    expect([await job.join(), [...flags]]).toEqual([Status.CANCEL_STATUS, [0, 0, 0]]);
  });

  test('that comes while the module is loading keeps the operation from running', async () => {
    const { onThread } = withPool({ module: fixture('slow-to-load.js'), gracePeriod: Infinity });
    const channel = new BroadcastChannel('slow-to-load');
    const job = onThread(echo);
    await new Promise((resolve) => (channel.onmessage = resolve));
    job.cancel();
    channel.postMessage('go on');
    channel.close();
    expect(await job.join()).toBe(Status.CANCEL_STATUS);
  });

  test('ends a job whose thread is stuck in what an earlier job left behind', async () => {
    const { onThread, valueOf } = withPool({ gracePeriod: 0 });
    const { flags, started } = shared();
    await valueOf(operations.leavingLoop, flags);
    await started();
    const job = onThread(echo);
    await until(() => job.getState() === Job.RUNNING);
    job.cancel();
    expect([await job.join(), await valueOf(echo, 1)]).toEqual([Status.CANCEL_STATUS, 1]);
  });

  test.each([polling, deaf])('of a queued and then a running job does not stall the pool (%#)', async (operation) => {
    const { onThread, valueOf } = withPool({ gracePeriod: 0 });
    for (let round = 0; round < 3; round++) {
      const { flags, started } = shared();
      const [running, queued, last] = [onThread(operation, flags), onThread(echo), valueOf(echo, round)];
      await started();
      expect([queued.cancel(), running.cancel()]).toEqual([true, false]);
      expect(await last).toBe(round);
    }
  });
});

describe('a failure', () => {
  test('keeps name, message, stack, code, cause and whatever other fields can be cloned', async () => {
    const error = await withPool().errorOf(operations.failing);
    expect(error).toBeInstanceOf(Error);
    expect({ ...error }).toEqual({ name: 'ImageError', code: 42, at: { x: 1 } });
    expect([error.message, error.stack]).toEqual(['Bad image', expect.stringContaining('fixtures/operations.js')]);
    expect([error.cause instanceof RangeError, error.cause.message, error.cause.code]).toEqual([
      true,
      'Too wide',
      'E_WIDE',
    ]);
  });

  test.each([
    ['exiting', 'exited with code: 7'],
    ['greedy', 'out of memory'],
    ['throwingAside', 'Aside'],
    ['throwingNull', 'Threw null'],
  ])('of a thread that is %s fails its job only', async (name, reason) => {
    const { onThread, errorOf, valueOf } = withPool({ maxThreads: 2, resourceLimits: { maxOldGenerationSizeMb: 48 } });
    const other = shared();
    const bystander = onThread(blocked, other.flags);
    await other.started();
    const [error, next] = await Promise.all([errorOf(operations[name]), valueOf(echo, 'next')]);
    other.open();

    expect(error).toMatchObject({ code: 'ERR_THREAD_STOPPED', message: expect.stringContaining(reason) });
    expect([next, await bystander.join()]).toEqual(['next', Status.OK_STATUS]);
  });

  test('of a thread ends its job only once the thread has stopped', async () => {
    const { errorOf } = withPool();
    const exited = new Promise((resolve) => nextThread().then((thread) => thread.once('exit', resolve)));
    const exit = watch(exited);
    expect((await errorOf(operations.throwingAmidWork)).code).toBe('ERR_THREAD_STOPPED');
    expect(exit.state).not.toBe('pending');
  });

  test('to start any thread fails each job', async () => {
    // A tiny heap also keeps a thread from starting, but now and then it makes Node abort the process.
    const errors = await runInChild(
      `import { ThreadPool } from 'umbra-jobs/threads';
      const module = new URL(${JSON.stringify(fixture('operations.js'))});
      const { echo } = await import(module);
      const pool = new ThreadPool({ module, maxThreads: 1 });
      const manager = new JobManager({ onError() {} });
      const jobs = [1, 2].map((input) => pool.createJob(echo, input, { manager }).schedule());
      for (const { cause } of await Promise.all(jobs.map((job) => job.join()))) {
        print({ code: cause?.code, message: cause?.message });
      }
      await pool.close();`,
      ['--require', fileURLToPath(fixture('no-threads.cjs'))],
    );
    const error = { code: 'ERR_THREAD_START', message: expect.stringContaining('No threads here') };
    expect(errors).toEqual([error, error]);
  });
});

describe('data', () => {
  test('in buffers that cannot be moved, or are listed twice, arrives all the same', async () => {
    const own = Uint8Array.of(1);
    const parts = [own, own, new Uint8Array(new SharedArrayBuffer(1)), Buffer.from('a')];
    const back = await withPool().valueOf(operations.handingBack, parts, {
      transfer: parts.map((part) => part.buffer),
    });
    expect([back.map((part) => part[0]), own.length]).toEqual([[1, 1, 0, 97, 98], 0]);
  });

  test('that only the thread has the stack for fails the job', async () => {
    const { errorOf } = withPool({ resourceLimits: { stackSizeMb: 32 } });
    expect(await errorOf(operations.nested, 20_000)).toMatchObject({
      code: 'ERR_NOT_CLONEABLE',
      cause: { name: 'RangeError' },
    });
  });
});

describe('a mistake in setting up names its cause and its remedy', () => {
  test.each([
    ['missing.js', echo, /no module at .*missing\.js\. Set the pool's "module" option/],
    ['throws-on-load.js', echo, /throws-on-load\.js failed to load on a thread: No config\. Check/],
    ['uses-own-pool.js', echo, /makes jobs for its own pool as it loads.*Move the operations/],
    [
      'operations.js',
      defineOperation({ id: 'other', run() {} }),
      /does not export the operation "other"\. Export it.*"echo"/,
    ],
  ])('with %s', async (name, operation, message) => {
    const { errorOf } = withPool({ module: fixture(name) });
    for (const error of await Promise.all([errorOf(operation), errorOf(operation)]))
      expect(error.message).toMatch(message);
  });

  test.each([
    [
      () => new ThreadPool({ module: './operations.js' }),
      "Expected module to be a URL such as new URL('./operations.js'",
    ],
    [() => new ThreadPool({} as any), 'got undefined'],
    [() => withPool({ maxThreads: 0 }), 'Expected maxThreads to be a whole number from 1 up, got 0'],
    [() => withPool({ gracePeriod: -1 }), 'Expected gracePeriod to be a number of milliseconds'],
    [() => withPool().onThread(() => {}), 'Expected operation to be an operation from defineOperation, got a function'],
    [() => withPool().onThread(echo, 1, { transfer: [new Uint8Array(1)] }), 'such as the .buffer of a typed array'],
    [
      () => withPool().onThread(echo, 1, { transfer: [new ArrayBuffer(1)], retry: { attempts: 2 } }),
      'left out with "retry"',
    ],
    [() => withPool().onThread(echo, 1, { transfer: [new ArrayBuffer(1)], repeat: { delay: 1 } }), 'or "repeat"'],
  ])('with wrong argument %#', (mistake, message) => {
    expect(mistake).toThrow(message);
  });
});

test('close cancels a job that was scheduled in the same tick', async () => {
  const { onThread, pool, causes } = withPool();
  const result = onThread(echo).join();
  await pool.close();
  expect([await result, causes()]).toEqual([Status.CANCEL_STATUS, []]);
});

test('close ends a series from one of its own listeners', async () => {
  const { onThread, pool } = withPool();
  const job = onThread(echo, 1, { repeat: { delay: 60_000 } });
  await new Promise((resolve) => job.addJobChangeListener({ done: () => resolve(pool.close()) }, sameThread));
  expect(job.getState()).toBe(Job.NONE);
});

test('close cancels the jobs, waits for those that run, and refuses more', async () => {
  const { onThread, pool } = withPool({ gracePeriod: Infinity });
  const { flags, started, open } = shared();
  const [running, queued] = [onThread(blocked, flags), onThread(echo)];
  await started();
  const closed = watch(pool.close());
  await settle();
  expect([closed.state, running.getState(), queued.getState()]).toEqual(['pending', Job.RUNNING, Job.NONE]);

  open();
  await pool.close();
  expect(running.getState()).toBe(Job.NONE);
  expect(() => onThread(echo)).toThrow('The thread pool has been closed');
  expect((await queued.schedule().join()).cause).toMatchObject({ code: 'ERR_SHUT_DOWN' });
});

test('idleTimeout ends an idle thread, and the next job gets a new one', async () => {
  const { onThread } = withPool({ idleTimeout: 10 });
  const exited = nextThread().then((thread) => new Promise((resolve) => thread.once('exit', resolve)));
  const first = onThread(whichThread, undefined);
  await first.join();
  await exited;
  const second = onThread(whichThread, undefined);
  expect(await second.join()).toBe(Status.OK_STATUS);
  expect(second.getValue()).toBeGreaterThan(first.getValue());
  expect(() => withPool({ idleTimeout: -1 })).toThrow('Expected idleTimeout');
});
