import { describe, expect, jest, test } from '@jest/globals';
import { BroadcastChannel } from 'node:worker_threads';
import {
  defineOperation,
  Job,
  JobGroup,
  KeyRule,
  NullProgressMonitor,
  ProgressModel,
  sameThread,
  Status,
} from 'umbra-jobs';
import { ThreadPool } from 'umbra-jobs/threads';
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

  test('is WAITING until it has a thread, keeps its place by priority, and holds up no other job', async () => {
    const { onThread, manager } = withPool();
    const first = shared();
    onThread(blocked, first.flags);
    await first.started();
    const order: unknown[] = [];
    const waiting = [Job.DECORATE, Job.LONG, Job.INTERACTIVE].map((priority) =>
      onThread(echo, priority, { priority }).andThen(({ value }) => order.push(value)),
    );
    await manager.submit(() => {}, { priority: Job.DECORATE });

    expect(waiting.map((job) => job.getState())).toEqual([Job.WAITING, Job.WAITING, Job.WAITING]);
    expect(manager.explain(waiting[0]).reason).toBe('noThread');
    first.open();
    await manager.join();
    expect(order).toEqual([Job.INTERACTIVE, Job.LONG, Job.DECORATE]);
  });

  test('runs beside others up to maxThreads, within the limit of its group', async () => {
    const { onThread, manager } = withPool({ maxThreads: 2 });
    const group = new JobGroup('One at a time', { concurrency: 1, manager });
    const [a, b, c] = [shared(), shared(), shared()];
    const jobs = [
      onThread(blocked, a.flags, { group }),
      onThread(blocked, b.flags, { group }),
      onThread(blocked, c.flags),
    ];
    await Promise.all([a.started(), c.started()]);
    expect(jobs[1].getState()).toBe(Job.WAITING);
    for (const one of [a, b, c]) one.open();
    await manager.join();
    expect(jobs.map((job) => job.getResult())).toEqual(Array(3).fill(Status.OK_STATUS));
  });

  test('can be awaited by a job at concurrency 1', async () => {
    const { valueOf, manager } = withPool({}, { concurrency: 1 });
    expect(await manager.submit(() => valueOf(echo, 5))).toBe(5);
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

describe('progress', () => {
  test('is paced, whole before done, and silent after it', async () => {
    const reports: unknown[][] = [];
    const monitor = new NullProgressMonitor();
    for (const method of ['beginTask', 'worked', 'subTask'])
      monitor[method] = (...args) => reports.push([method, ...args]);
    const { onThread, valueOf } = withPool({}, { progressProvider: { createMonitor: () => monitor } });
    await onThread(operations.counting, 100_000)
      .andThen(() => reports.push(['done']), sameThread)
      .join();
    await valueOf(echo);

    const worked = reports.filter(([method]) => method === 'worked');
    expect(worked.reduce((sum, [, work]: any) => sum + work, 0)).toBe(100_000);
    expect(worked.length).toBeLessThan(2000);
    expect(reports.filter(([method]) => method !== 'worked')).toEqual([
      ['beginTask', 'Counting', 100_001],
      ['subTask', 'Last'],
      ['done'],
    ]);
    expect(reports.at(-1)).toEqual(['done']);
  });

  test('reaches a view from a loop that never awaits, and the view can cancel it', async () => {
    const { onThread, manager } = withPool({ gracePeriod: Infinity });
    const model = new ProgressModel(manager);
    const job = onThread(operations.halfway);
    await until(() => model.getSnapshot().jobs[0]?.fraction === 0.5);
    model.cancel(model.getSnapshot().jobs[0].id);
    expect(await job.join()).toBe(Status.OK_STATUS);
  });
});

describe('a cancel', () => {
  test.each(['polling', 'pollingSignal', 'listening', 'checkpointing'])(
    'lets a job that is %s clean up, and keeps its thread',
    async (name) => {
      const { onThread, valueOf } = withPool({ gracePeriod: Infinity });
      const thread = await valueOf(whichThread);
      const { flags, started, count } = shared();
      const job = onThread(operations[name], flags);
      await started();
      expect(job.cancel()).toBe(false);
      expect([await job.join(), count(), await valueOf(whichThread)]).toEqual([Status.CANCEL_STATUS, 1, thread]);
    },
  );

  test('that is ignored ends the thread, and the rule is held until it has stopped', async () => {
    const { onThread, valueOf, job } = withPool({ gracePeriod: 0 });
    const thread = await valueOf(whichThread);
    const { flags, started, count } = shared();
    const rule = new KeyRule('k');
    const stubborn = onThread(deaf, flags, { rule });
    await started();
    const next = job('Next', { rule }, count).schedule();
    stubborn.cancel();

    expect(await stubborn.join()).toBe(Status.CANCEL_STATUS);
    expect(await valueOf(whichThread)).not.toBe(thread);
    expect(next.getValue()).toBe(count());
  });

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

  test('follows from a timeout', async () => {
    const { errorOf } = withPool({ gracePeriod: 0 });
    expect(await errorOf(deaf, shared().flags, { timeout: 1 })).toMatchObject({ code: 'ERR_JOB_TIMEOUT' });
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

  test('may be an aggregate, a status or any thrown value', async () => {
    const { errorOf, onThread } = withPool();
    const { failing } = operations;
    expect((await errorOf(failing, 'many')).errors).toEqual([new RangeError('one')]);
    expect([await errorOf(failing, 'text'), await errorOf(failing, 'function')]).toEqual([
      'plain text',
      'Threw a function',
    ]);
    expect(await onThread(failing, 'status').join()).toMatchObject({
      severity: Status.WARNING,
      children: [{ message: 'a' }, { message: 'b', cause: new TypeError('c') }],
    });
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

  test('of an idle thread is reported, and the pool goes on', async () => {
    const { valueOf, causes } = withPool();
    const { flags, open } = shared();
    await valueOf(operations.throwingLater, flags);
    open();
    await until(() => causes().length > 0);
    expect([causes()[0].message, await valueOf(echo, 1)]).toEqual(['A thread failed outside any job: Later', 1]);
  });

  test('to start any thread fails each job', async () => {
    const { errorOf } = withPool({ resourceLimits: { maxOldGenerationSizeMb: 4, maxYoungGenerationSizeMb: 1 } });
    for (const error of await Promise.all([errorOf(echo), errorOf(echo)])) {
      expect(error).toMatchObject({ code: 'ERR_THREAD_START', message: expect.stringContaining('memory') });
    }
  });
});

describe('data', () => {
  test('is cloned both ways', async () => {
    const value = await withPool().valueOf(echo, { big: 1n, at: new Date(5), tags: new Set(['a']) });
    expect([value.big, value.at.getTime(), [...value.tags]]).toEqual([1n, 5, ['a']]);
  });

  test('in buffers can be moved both ways, once', async () => {
    const { onThread, valueOf } = withPool();
    const bytes = Uint8Array.of(1, 2);
    const job = onThread(operations.doubling, bytes, { transfer: [bytes.buffer] });
    await job.join();
    expect([[...(job.getValue() as any)], bytes.byteLength, await valueOf(operations.sizeOfLastSent)]).toEqual([
      [2, 4],
      0,
      0,
    ]);
    expect((await job.schedule().join()).message).toContain('its first run took the buffers in "transfer"');
  });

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

  test('with a getter that throws is blamed on the input', async () => {
    const input = {
      get size() {
        throw new Error('Closed');
      },
    };
    expect(await withPool().errorOf(echo, input)).toMatchObject({
      code: 'ERR_NOT_CLONEABLE',
      cause: { message: 'Closed' },
    });
  });

  test('that cannot be cloned fails the job, says which way, and keeps the thread', async () => {
    const { errorOf, valueOf } = withPool();
    const failure = (pattern: RegExp) => ({ code: 'ERR_NOT_CLONEABLE', message: expect.stringMatching(pattern) });
    expect(await errorOf(echo, { method() {} })).toMatchObject(
      failure(/input of operation "echo".*method.*Pass plain data/s),
    );
    const thread = await valueOf(whichThread);
    expect(await errorOf(operations.uncloneable)).toMatchObject(
      failure(/value of operation "uncloneable".*method.*Return plain data/s),
    );
    expect(await valueOf(whichThread)).toBe(thread);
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
