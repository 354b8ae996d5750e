import { setImmediate } from 'node:timers';
import { describe, expect, jest, test } from '@jest/globals';
import { JobGroup } from 'umbra-jobs';
import { useFakeClock } from '../../support/fake-clock.js';
import { A, B, gate, MODES, outcomeOf, PENDING, settle, setUp } from './harness.js';

describe('whenQueuedBelow', () => {
  test('resolves once fewer than n jobs are queued, and not at n', async () => {
    const { manager, schedule } = setUp({ concurrency: 1 });
    const gates = [gate(), gate(), gate(), gate()];
    for (const { opened } of gates) schedule('job', {}, () => opened);
    const room = manager.whenQueuedBelow(2);
    gates[0].open();
    expect(await outcomeOf(room)).toBe(PENDING);
    gates[1].open();
    expect(await outcomeOf(room)).toBeUndefined();
  });

  test('rejects when its signal aborts, and resolves when the queue is cancelled', async () => {
    const { manager, schedule } = setUp();
    const controller = new AbortController();
    schedule('asleep').sleep();
    const [aborted, patient] = [manager.whenQueuedBelow(1, { signal: controller.signal }), manager.whenQueuedBelow(1)];
    controller.abort('enough');
    expect(await outcomeOf(aborted)).toBe('enough');
    expect(await outcomeOf(patient)).toBe(PENDING);
    manager.cancel();
    expect(await outcomeOf(patient)).toBeUndefined();
  });

  test.each([0, -1, NaN, '3', undefined])('rejects a limit of %p', async (limit) => {
    await expect(setUp().manager.whenQueuedBelow(limit)).rejects.toThrow(/Expected/);
  });
});

describe.each(MODES)('whenQueuedBelow in a job, going by $mode', ({ trackContext, as }) => {
  /** A body that schedules 10 jobs and returns the longest queue that it saw. */
  const producer =
    ({ manager, schedule }, options) =>
    async (m) => {
      let longest = 0;
      for (let i = 0; i < 10; i++) {
        await manager.whenQueuedBelow(3, as(m));
        schedule('item', options);
        longest = Math.max(longest, manager.stats().waiting);
      }
      return longest;
    };

  test('lends its worker to the queue', async () => {
    const parts = setUp({ trackContext, concurrency: 1 });
    expect(await outcomeOf(parts.manager.submit(producer(parts)))).toBe(3);
  });

  test.each([1, 4])('lends its group slot to the queue at concurrency %i', async (concurrency) => {
    const parts = setUp({ trackContext, concurrency });
    const group = new JobGroup('group', { manager: parts.manager, concurrency: 1 });
    expect(await outcomeOf(parts.manager.submit(producer(parts, { group }), { group }))).toBe(3);
  });

  test('does not wait for the jobs that it blocks', async () => {
    const parts = setUp({ trackContext });
    expect(await outcomeOf(parts.manager.submit(producer(parts, { rule: A }), { rule: A }))).toBe(10);
  });

  test('does not wait for the jobs that its waiting parent blocks', async () => {
    const parts = setUp({ trackContext });
    const parent = (m) => parts.manager.submit(producer(parts, { rule: A }), as(m));
    expect(await outcomeOf(parts.manager.submit(parent, { rule: A }))).toBe(10);
  });

  test('does not wait for the jobs behind one that wants its lock', async () => {
    const parts = setUp({ trackContext });
    const lock = parts.manager.newLock();
    const locked = lock.withLock((m) => {
      parts.schedule('wants the lock', { rule: A }, (inner) => lock.withLock(() => {}, as(inner)));
      return producer(parts, { rule: A })(m);
    });
    expect(await outcomeOf(locked)).toBe(10);
  });

  test('two producers that each fill the queue with jobs which the other blocks both finish', async () => {
    const parts = setUp({ trackContext });
    const run = (rule, other) => parts.manager.submit(producer(parts, { rule: other }), { rule });
    expect(await outcomeOf(Promise.all([run(A, B), run(B, A)]))).toHaveLength(2);
  });

  test('a parent that awaits a producer keeps to the limit', async () => {
    const { manager } = setUp({ trackContext, concurrency: 2 });
    const working = new Set<() => void>();
    let [most, done] = [0, 0];
    const work = async () => {
      await new Promise<void>((end) => (most = Math.max(most, working.add(end).size)));
      done++;
    };
    const all = (m, ...bodies) => Promise.all(bodies.map((body) => manager.submit(body, as(m))));
    const room = (limit) => (m) => manager.whenQueuedBelow(limit, as(m));
    const parent = async (m) => (await all(m, room(2)), work());
    void all(
      undefined,
      parent,
      (m) => all(m, async () => {}, room(1)),
      (m) => all(m, (inner) => all(inner, work), work),
    );
    await settle();
    for (const end of working) {
      working.delete(end);
      end();
      await settle();
    }
    expect({ most, done }).toEqual({ most: 2, done: 3 });
  });

  test('so does a tree whose parents wait and work in callbacks', async () => {
    const { manager } = setUp({ trackContext, concurrency: 3 });
    let [working, most, count] = [0, 0, 0];
    const work = async () => {
      most = Math.max(most, ++working);
      for (let turns = count++ % 4; turns >= 0; turns--) await new Promise((resolve) => setImmediate(resolve));
      working--;
    };
    const file = async (m) => {
      await work();
      await manager.whenQueuedBelow(1 + (count % 6), as(m));
      void manager.submit(work);
    };
    const folder = (depth) => (m) =>
      manager.newLock().withLock(async (inner) => {
        await Promise.all([1, 2, 3].map(() => manager.submit(depth > 0 ? folder(depth - 1) : file, as(inner))));
        await work();
      }, as(m));
    await manager.submit(folder(3));
    await manager.join();
    expect(most).toBe(3);
  });

  async function waitBehindStranger(blockedScopes) {
    const { manager, schedule } = setUp({ trackContext });
    void manager.withRule(B, () => gate().opened);
    const go = gate();
    const job = manager.submit((m) => go.opened.then(() => manager.whenQueuedBelow(2, as(m))), { rule: A });
    await settle();
    for (const rule of [A, B, B]) schedule('queued', { rule });
    for (let i = 0; i < blockedScopes; i++) void manager.withRule(A, () => {});
    go.open();
    return outcomeOf(job);
  }

  test('still waits for the jobs that somebody else blocks', async () => {
    expect(await waitBehindStranger(10)).toBe(PENDING);
  });

  test('still waits for them when it blocks a great many scopes', async () => {
    expect(await waitBehindStranger(1100)).toBe(PENDING);
  });
});

describe('whenQueuedBelow, when the time slice is used up', () => {
  useFakeClock();

  test.each([
    ['the manager is shut down', {}, {}, {}],
    ['maxQueued is below its limit', { maxQueued: 1 }, {}, { delay: Infinity }],
    ['its jobs share a key', {}, {}, { share: 'key', delay: Infinity }],
    ['its jobs are aborted', {}, {}, { signal: AbortSignal.abort() }],
    ['its wait is aborted', {}, { signal: AbortSignal.abort() }, {}],
  ])('lets the event loop turn if %s', async (state, managerOptions, waitOptions, jobOptions) => {
    const { manager } = setUp(managerOptions);
    if (state === 'the manager is shut down') await manager.shutdown();
    let hasTurned = false;
    setImmediate(() => (hasTurned = true));
    for (let round = 0; round < 100 && !hasTurned; round++) {
      await manager.whenQueuedBelow(5, waitOptions).catch(() => {});
      manager.submit(() => {}, jobOptions).catch(() => {});
      jest.advanceTimersByTime(1);
    }
    expect(hasTurned).toBe(true);
  });

  test.each(MODES)(
    'looks at the queue after the turn, and still lends, going by $mode',
    async ({ trackContext, as }) => {
      const { manager, schedule, log } = setUp({ trackContext, concurrency: 1 });
      const producer = manager.submit(async (m) => {
        jest.advanceTimersByTime(10);
        const room = manager.whenQueuedBelow(1, as(m));
        schedule('item');
        await room;
        return [...log];
      });
      expect(await outcomeOf(producer)).toEqual(['item']);
    },
  );
});
