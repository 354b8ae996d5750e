import { describe, expect, jest, test } from '@jest/globals';
import { getEventListeners } from 'node:events';
import {
  DeadlockError,
  Job,
  JobGroup,
  KeyRule,
  OperationCanceledError,
  QueueFullError,
  sameThread,
  ShutdownError,
} from 'umbra-jobs';
import { WaitGraph } from '../../../src/jobs/waits/wait-graph.js';
import { runInChild, CHILD_TIMEOUT } from '../../support/child.js';
import { advance, useFakeClock } from '../../support/fake-clock.js';
import { gate, settle, setUp, throwing, watch } from '../../support/jobs.js';

const boom = new Error('boom');
const resolved = (value) => ({ state: 'resolved', value });
const rejected = (value) => ({ state: 'rejected', value });

/** `call` submits a body that lasts until `finish`, and ignores a cancel. */
function setUpCalls(managerOptions = {}) {
  const tools = setUp(managerOptions);
  const call = (name: string, options) => {
    const end = gate();
    const handle: any = {
      finish: () => (end.open(name), settle()),
      fail: (error) => (end.fail(error), settle()),
    };
    const body = (monitor) => (tools.started.push(name), (handle.monitor = monitor), end.promise);
    handle.seen = watch(tools.manager.submit(body, { name, ...options }));
    return handle;
  };
  return { ...tools, call };
}

describe('share', () => {
  const share = 'key';

  test('callers of a waiting or running job get its value, and the key is then free', async () => {
    const { manager, call, started } = setUpCalls();
    const [a, b] = [call('a', { share }), call('b', { share })];
    await settle();
    const c = call('c', { share });
    await a.finish();
    expect([a.seen, b.seen, c.seen]).toEqual(Array(3).fill(resolved('a')));
    expect([started, await manager.submit(() => 'new', { share })]).toEqual([['a'], 'new']);
  });

  test('keys compare as those of a Map, and belong to one manager', async () => {
    const { manager } = setUp();
    const values = [NaN, NaN, 0, '0', null, null, {}, {}].map((share, n) => manager.submit(() => n, { share }));
    values.push(setUp().manager.submit(() => 8, { share: 0 }));
    expect(await Promise.all(values)).toEqual([0, 0, 2, 3, 4, 4, 6, 7, 8]);
  });

  test('a failure goes to every caller, and not to onError', async () => {
    const { call, errors } = setUpCalls();
    const [a, b] = [call('a', { share }), call('b', { share })];
    await a.fail(boom);
    expect([a.seen, b.seen, errors]).toEqual([rejected(boom), rejected(boom), []]);
  });

  test('a signal withdraws its caller, and the last cancels the job', async () => {
    const { call, causes } = setUpCalls();
    const [first, second] = [new AbortController(), new AbortController()];
    const [a, b] = [call('a', { share, signal: first.signal }), call('b', { share, signal: second.signal })];
    await settle();
    first.abort('first');
    await settle();
    expect([a.seen, b.seen.state, a.monitor.isCanceled()]).toEqual([rejected('first'), 'pending', false]);
    second.abort('second');
    await a.fail(boom);
    expect([b.seen, a.monitor.signal.reason, causes()]).toEqual([rejected('second'), 'second', [boom]]);
  });

  test('a job that is cancelled but still runs is not shared, and the new one starts after it', async () => {
    const { manager, call, started } = setUpCalls();
    const a = call('a', { share });
    await settle();
    manager.cancel();
    const [b, c] = [call('b', { share }), call('c', { share })];
    await settle();
    expect(started).toEqual(['a']);
    await a.finish();
    await b.finish();
    expect([a.seen, b.seen, c.seen]).toEqual(['a', 'b', 'b'].map(resolved));
  });

  test('a sharer raises the priority, and never lowers it', () => {
    const { manager, call } = setUpCalls();
    const priorities = [Job.BUILD, Job.DECORATE, undefined, Job.SHORT].map(
      (priority) => (call('a', { share, priority }), manager.find()[0].getPriority()),
    );
    expect(priorities).toEqual([Job.BUILD, Job.BUILD, Job.LONG, Job.SHORT]);
  });

  test('a build on one worker makes each target once', async () => {
    const { manager } = setUp({ concurrency: 1 });
    const needs = { app: ['lib', 'util'], lib: ['util'], util: [] };
    const built = [];
    const make = async (name) => (await Promise.all(needs[name].map(build)), built.push(name));
    const build = async (name) => built.includes(name) || manager.submit(() => make(name), { share: name });
    await Promise.all([build('app'), build('lib')]);
    expect(built).toEqual(['util', 'lib', 'app']);
  });

  test.each([true, false])('a deadlock refuses one caller, and the job runs if another is left: %p', async (other) => {
    const { manager, started } = setUp();
    const rule = new KeyRule('k');
    const ask = () => manager.submit(() => started.push('child'), { share, rule });
    const parent = manager.submit(async () => await ask(), { rule });
    if (other) void ask();
    await expect(parent).rejects.toThrow(DeadlockError);
    await manager.join();
    expect(started).toEqual(other ? ['child'] : []);
  });

  test('a listener that hears of the end gets a new job', async () => {
    const { manager } = setUp();
    let again;
    manager.addJobChangeListener({ done: () => void (again ??= manager.submit(() => 2, { share })) }, sameThread);
    expect([await manager.submit(() => 1, { share }), await again]).toEqual([1, 2]);
  });
});

describe('replace', () => {
  const replace = 'key';

  test('each job of a chain waits for the one that still runs, and all callers get the last value', async () => {
    const { manager, call, started } = setUpCalls();
    const a = call('a', { replace });
    await settle();
    const [b, c, d] = [call('b', { replace }), call('c', { replace }), call('d', { share: replace })];
    await settle();
    const [running, waiting] = manager.find();
    expect([started, a.monitor.isCanceled()]).toEqual([['a'], true]);
    expect(manager.explain(waiting)).toEqual({
      reason: 'replacing',
      message: 'Job "c" is waiting for job "a", which it replaces, to stop.',
      blockedBy: running,
    });
    await a.finish();
    await c.finish();
    expect([started, a.seen, b.seen, c.seen, d.seen]).toEqual([['a', 'c'], ...Array(4).fill(resolved('c'))]);
  });

  test('the old job is still waited for after its replacement was cancelled', async () => {
    const { manager, call, started, causes } = setUpCalls();
    const a = call('a', { replace });
    await settle();
    call('b', { replace });
    manager.find()[1].cancel();
    call('c', { replace });
    await settle();
    expect([started, a.seen]).toEqual([['a'], rejected(expect.any(OperationCanceledError))]);
    await a.fail(boom);
    expect([started, causes()]).toEqual([['a', 'c'], [boom]]);
  });

  test('a call that is refused replaces nothing', async () => {
    const { manager, call } = setUpCalls({ maxQueued: 1 });
    const a = call('a', { replace });
    const refused = [call('full', { replace }), call('aborted', { replace, signal: AbortSignal.abort(boom) })];
    void manager.shutdown({ drain: true });
    refused.push(call('late', { replace }));
    await a.finish();
    expect(refused.map(({ seen }) => seen.value)).toEqual([
      expect.any(QueueFullError),
      boom,
      expect.any(ShutdownError),
    ]);
    expect(a.seen).toEqual(resolved('a'));
  });

  test('a promise that gets its first handler after it was replaced still has its own outcome', async () => {
    const { manager } = setUp();
    const controller = new AbortController();
    const ask = (signal?) => manager.submit(() => 'last', { replace, signal });
    const [early, late, aborted, alsoAborted] = [ask(), ask(), ask(controller.signal), ask(controller.signal)];
    void ask(controller.signal).catch(() => {});
    const seen = [watch(early), watch(aborted)];
    controller.abort(boom);
    await settle();
    expect(seen).toEqual([resolved('last'), rejected(boom)]);
    expect([await late, await alsoAborted.catch((error) => error)]).toEqual(['last', boom]);
  });

  test('the job never runs if a deadlock refuses all its callers', async () => {
    const { manager, started } = setUp();
    const rule = new KeyRule('k');
    const ask = () => manager.submit(() => started.push('child'), { replace, rule });
    const outcomes = await manager.submit(() => Promise.allSettled([ask(), ask(), ask()]), { rule });
    await manager.join();
    expect(outcomes).toEqual(Array(3).fill({ status: 'rejected', reason: expect.any(DeadlockError) }));
    expect(started).toEqual([]);
  });

  test('a job that waits lends its worker to the replacement', async () => {
    const { manager } = setUp({ concurrency: 1 });
    const parent = manager.submit(async () => await manager.submit(() => 'old', { replace, delay: Infinity }));
    await settle();
    void manager.submit(() => 'new', { replace });
    expect(await parent).toBe('new');
  });

  test('a listener may replace the job that is being scheduled', async () => {
    const { manager, call, started } = setUpCalls();
    const a = call('a', { replace });
    let c;
    const scheduled = ({ job }) => job.getName() === 'b' && (c = call('c', { replace }));
    manager.addJobChangeListener({ scheduled }, sameThread);
    const b = call('b', { replace });
    await c.finish();
    expect([started, a.seen, b.seen, c.seen]).toEqual([['c'], ...Array(3).fill(resolved('c'))]);
  });

  test('a job that awaits its own replacement is refused, and answers its own callers', async () => {
    const { manager, causes } = setUp();
    const seen = watch(manager.submit(async () => await manager.submit(() => 'new', { replace }), { replace }));
    await settle();
    expect([seen, causes()]).toEqual([{ state: 'rejected', value: expect.any(DeadlockError) }, []]);
  });

  test('the new job keeps to the limit of its group', async () => {
    const { manager, call, started } = setUpCalls();
    const group = new JobGroup('one', { manager, concurrency: 1 });
    const a = call('a', { replace });
    const other = call('other', { group });
    await settle();
    call('b', { replace, group });
    await a.finish();
    expect(started).toEqual(['a', 'other']);
    await other.finish();
    expect(started).toEqual(['a', 'other', 'b']);
  });

  describe('awaited by many jobs', () => {
    function crowd(manager, size, options = {}) {
      const save = async () => await manager.submit(() => 'old', { replace, name: 'save', delay: Infinity });
      return Array.from({ length: size }, () => watch(manager.submit(save, options)));
    }

    test('each call moves a bounded number of waits', async () => {
      const { manager } = setUp({ concurrency: Infinity });
      const add = jest.spyOn(WaitGraph.prototype, 'add');
      const seen = crowd(manager, 300);
      while (manager.stats().waiting > 0) await settle();
      await manager.submit(() => 'new', { replace });
      await manager.join();
      await settle();
      const edges = add.mock.calls.length;
      add.mockRestore();
      expect(seen).toEqual(Array(300).fill(resolved('new')));
      expect(edges).toBeLessThan(300 * 30);
    });

    test('the last of them lends to the replacement, and is said to wait for it', async () => {
      const { manager } = setUp({ concurrency: Infinity });
      const group = new JobGroup('one', { manager, concurrency: 1 });
      crowd(manager, 40);
      const [last] = crowd(manager, 1, { group, family: 'last' });
      while (manager.stats().waiting > 0) await settle();
      void manager.submit(() => 'new', { replace, group, name: 'new', family: 'new', delay: Infinity });
      const { message, blockedBy } = manager.explain(manager.find('last')[0]);
      expect([message, blockedBy]).toEqual([expect.stringMatching(/waits for job "new"\.$/), manager.find('new')[0]]);
      manager.wakeUp('new');
      await manager.join();
      await settle();
      expect(last).toEqual(resolved('new'));
    });

    test.each([16, 40])('beside %i others, only the holder of its rule is refused', async (size) => {
      const { manager } = setUp({ concurrency: Infinity });
      const rule = new KeyRule('k');
      const others = crowd(manager, size);
      const [holder] = crowd(manager, 1, { rule, name: 'holder' });
      while (manager.stats().waiting > 0) await settle();
      await manager.submit(() => 'new', { replace, rule, name: 'new' });
      await manager.join();
      await settle();
      expect(holder.value.message).toMatch(/^Deadlock: job "holder" waits for job "new", which needs KeyRule/);
      expect(others).toEqual(Array(size).fill(resolved('new')));
    });
  });

  describe('over time', () => {
    useFakeClock();

    test('with a delay it is a debounce', async () => {
      const { manager } = setUp();
      const seen = [];
      for (const text of ['a', 'ab', 'abc']) {
        seen.push(watch(manager.submit(() => `${text}@${performance.now()}`, { replace, delay: 100 })));
        await advance(60);
      }
      await advance(40);
      expect(seen).toEqual(Array(3).fill(resolved('abc@220')));
    });

    test('a series keeps its key', async () => {
      const { manager } = setUp();
      let runs = 0;
      await manager.submit(() => ++runs, { replace, repeat: { delay: 100 } });
      const shared = watch(manager.submit(throwing(boom), { share: replace }));
      await advance(100);
      await manager.submit(() => {}, { replace });
      expect([shared, manager.find()]).toEqual([resolved(2), []]);
    });
  });
});

test('a job that awaits its own key is refused', async () => {
  const { manager } = setUp();
  const ask = () => manager.submit(async () => await ask(), { share: 'key' });
  await expect(ask()).rejects.toThrow(DeadlockError);
});

test.each([
  [{ share: 1, replace: 1 }, 'Expected replace to be left out with "share", got 1'],
  [{ share: 1, signal: 1 }, 'Expected signal to be an AbortSignal, got 1'],
  [{ share: 1, timeout: -1 }, 'Expected timeout'],
])('the options %j are refused, also when there is a job to share', async (options: any, message) => {
  const { manager } = setUp();
  void manager.submit(() => {}, { share: 1 });
  await expect(manager.submit(() => {}, options)).rejects.toThrow(message);
});

test.each(['share', 'replace'])('%s leaves no listener on a signal', async (option) => {
  const { manager } = setUp();
  const { signal } = new AbortController();
  await Promise.allSettled([1, 2, 3].map(() => manager.submit(throwing(boom), { [option]: 1, signal })));
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test(
  'no key is kept once its jobs have ended',
  async () => {
    const printed = await runInChild(`
    const manager = new JobManager();
    const use = async (finish) => {
      const key = {};
      const first = manager.submit(() => new Promise(setImmediate), { share: key });
      await null;
      const all = Promise.allSettled([first, manager.submit(() => {}, { replace: key })]);
      finish();
      await all;
      await manager.join();
      return new WeakRef(key);
    };
    const keys = [await use(() => {}), await use(() => manager.cancel())];
    await collect();
    print(keys.map((key) => key.deref() === undefined));
    print(manager.isIdle());
  `);
    expect(printed).toEqual([[true, true], true]);
  },
  CHILD_TIMEOUT,
);

test.each([
  [true, ['last']],
  [false, []],
])(
  'a replaced caller with keepAlive: %p decides whether the process lasts until its answer, and no longer',
  async (keepAlive, expected) => {
    const printed = await runInChild(`
    const manager = new JobManager();
    const options = { replace: 'key', delay: ${keepAlive ? 20 : 3_600_000}, keepAlive: false };
    manager.submit(() => 'first', { ...options, keepAlive: ${keepAlive} }).then(print);
    manager.submit(() => 'second', options);
    manager.submit(() => 'last', { ...options, repeat: { delay: 3_600_000 } });
  `);
    expect(printed).toEqual(expected);
  },
  CHILD_TIMEOUT,
);

test.each(['undefined', 'new AbortController().signal'])(
  'a job that keeps replacing itself does not keep the promises that nobody uses, with the signal %s',
  async (signal) => {
    const printed = await runInChild(`
    const manager = new JobManager();
    const options = { replace: 'poll', signal: ${signal} };
    const promises = [];
    const poll = async () => {
      if (promises.length < 100) return void promises.push(new WeakRef(manager.submit(poll, options)));
      await collect();
      return promises.filter((promise) => promise.deref()).length;
    };
    print(await manager.submit(poll, options));
  `);
    expect(printed[0]).toBeLessThan(5);
  },
  CHILD_TIMEOUT,
);
