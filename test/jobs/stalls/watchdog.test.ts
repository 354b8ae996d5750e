import { beforeEach, describe, expect, jest, test } from '@jest/globals';
import { Job, JobGroup, JobManager, KeyRule, SubMonitor, type JobManagerOptions } from 'umbra-jobs';
import { platform } from '../../../src/host/node-platform.js';
import { recordOf } from '../../../src/jobs/api/job.js';
import { findCycle } from '../../../src/jobs/stalls/awaited.js';
import { ProgressReplay } from '../../../src/operations/progress-replay.js';
import { advance, never, pause, setUp, untilAborted, useFakeClock } from '../../support/fake-clock.js';

useFakeClock();

/** Puts the watchdog's real timer on the fake clock. */
beforeEach(() => {
  jest.spyOn(platform, 'setBackgroundTimer').mockImplementation((task, ms) => {
    const timer = setTimeout(task, ms);
    return () => clearTimeout(timer);
  });
});

const TIMEOUT = 1000;
/** By then a warning has come. */
const OVERDUE = 1200;
const rule = new KeyRule('key');

function watched(options: JobManagerOptions = {}) {
  const warnings: any[] = [];
  const world = setUp({ stallTimeout: TIMEOUT, onWarning: (warning) => warnings.push(warning), ...options });
  const start = (...args: Parameters<typeof world.job>) => world.job(...args).schedule();
  return { ...world, start, warnings, codes: () => warnings.map(({ code }) => code) };
}

type World = ReturnType<typeof watched>;
type Program = (world: World) => unknown;

const silentSource: AsyncIterable<unknown> = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };

function suspendedGroup(manager: JobManager) {
  const group = new JobGroup('api', { manager });
  group.suspend();
  return group;
}

/** Two jobs that await each other through cached promises. */
async function cycleOf({ manager }: World) {
  const a = manager.submit(() => b, { name: 'a' });
  const b = manager.submit(() => a, { name: 'b' });
  await advance();
  return manager.find().map(recordOf);
}

describe('a standstill is reported once', () => {
  test.each<[string, Program, RegExp]>([
    [
      'for a worker',
      ({ start }) => ['a', 'b', 'c'].map((name) => start(name, {}, never)),
      /"c" is waiting for a free worker[^]*"a" is running[^]*share[^]*stallTimeout/,
    ],
    [
      'for a rule',
      ({ start }) => ['a', 'b'].map((name) => start(name, { rule }, never)),
      /"b" is waiting for job "a", which holds/,
    ],
    [
      "for a group's slot",
      ({ start, manager }) => {
        const group = new JobGroup('db', { manager, concurrency: 1 });
        for (const name of ['a', 'b']) start(name, { group }, never);
      },
      /"b" is waiting for .*"db"/,
    ],
    [
      'for a running job',
      ({ start, manager }) => start('a', {}, () => manager.submit(never, { name: 'b' })),
      /"a" is running, and waits for job "b"/,
    ],
    [
      'for a job, from inside a callback',
      ({ start, manager }) => start('a', {}, () => manager.withRule(rule, () => manager.submit(never, { name: 'b' }))),
      /"a" is running, and waits for job "b"/,
    ],
    [
      'for a job that nobody wakes',
      ({ start, job }) => {
        const sleeper = job('b').schedule(Infinity);
        start('a', {}, () => sleeper.join());
      },
      /"a" is running, and waits for job "b" \(asleep[^]*Wake/,
    ],
    [
      'for a lock, outside any job',
      ({ manager }) => {
        const lock = manager.newLock();
        void lock.acquire().then(() => lock.acquire());
      },
      /acquire\(\) is waiting for acquire\(\), which holds a lock/,
    ],
    [
      'for a queue of jobs that nobody wakes',
      ({ start, job, manager }) => {
        job('b').schedule(Infinity);
        start('a', {}, () => manager.whenQueuedBelow(1));
      },
      /"a" is running, and waits for the queue/,
    ],
    [
      'for a job that a suspended manager holds back',
      ({ start, manager }) => start('a', {}, () => (manager.suspend(), manager.submit(never, { name: 'b' }))),
      /"a" is running, and waits for job "b"[^]*resume\(\)/,
    ],
    [
      'for a map of slow items',
      ({ start, manager }) => start('a', {}, () => manager.map([1], never, { name: 'm' })),
      /"a" is running, and waits for job "m"/,
    ],
    [
      'for a map whose source is silent',
      ({ start, manager }) => start('a', {}, () => manager.map(silentSource, never, { name: 'm' })),
      /"a" is running, and waits for job "m"[^]*"m" is a map, and waits for its source/,
    ],
    [
      'for a map in a suspended group',
      ({ start, manager }) => start('a', {}, () => manager.map([1], never, { group: suspendedGroup(manager) })),
      /resume\(\)/,
    ],
    [
      'as items that a map has yet to pull',
      ({ manager }) => void manager.map([1, 2, 3], never, { name: 'm' }),
      /"m \[0\]" is running/,
    ],
    [
      'for a worker, though one holder only awaits a delay',
      ({ start, job }) => {
        const delayed = job('delayed').schedule(60_000);
        start('a', {}, () => delayed.join());
        start('b', {}, never);
        start('c');
        // The test ends by counting timers.
        setTimeout(() => delayed.sleep(), 5 * TIMEOUT);
      },
      /"c" is waiting for a free worker/,
    ],
    [
      'for each other',
      async (world) => {
        await cycleOf(world);
        world.manager.setConcurrency(3);
      },
      /cycle: job "a" -> job "b" -> job "a"[^]*share/,
    ],
  ])('when jobs wait %s', async (_, program, message) => {
    const world = watched({ concurrency: 2 });
    await program(world);
    await advance(TIMEOUT - 1);
    expect(world.warnings).toEqual([]);
    await advance(10 * TIMEOUT);
    expect(world.codes()).toEqual(['ERR_STALLED']);
    expect(world.warnings[0]).toBeInstanceOf(Error);
    expect(world.warnings[0].message).toMatch(message);
    expect(world.errors).toEqual([]);
    expect(jest.getTimerCount()).toBe(0);
  });
});

describe('there is no warning', () => {
  const keepReporting = async (report: () => void) => {
    for (;;) await pause(TIMEOUT - 1).then(report);
  };
  const reporter =
    (makeReport: (monitor) => () => void): Program =>
    ({ start }) => {
      start('a', { rule }, (monitor) => keepReporting(makeReport(monitor)));
      start('b', { rule });
    };
  const unchanged = { taskName: '', subTaskName: '', total: undefined, worked: 0, finished: false };

  test.each<[string, Program]>([
    ['a long job', ({ start }) => start('a', {}, never)],
    ['a long callback of a job', ({ start, manager }) => start('a', {}, () => manager.withRule(rule, never))],
    ['sleepers', ({ job }) => [job('a').schedule(60_000), job('b').schedule(Infinity)]],
    [
      'jobs that await a delayed one',
      ({ start, manager }) => start('a', {}, () => manager.submit(() => manager.submit(never, { delay: 60_000 }))),
    ],
    [
      'a rate limit, and all that wait behind it',
      async ({ start, manager }) => {
        const group = new JobGroup('api', { manager, rateLimit: { count: 1, per: 60_000 } });
        start('first', { group });
        const limited = start('limited', { group, rule });
        start('behind', { rule });
        await advance();
        start('parent', {}, () => limited.join());
        start('producer', {}, () => manager.whenQueuedBelow(1));
        void manager.withRule(rule, () => {});
      },
    ],
    ['a map of long items', ({ manager }) => void manager.map([1, 2], never, { concurrency: 2 })],
    ['a map whose source is silent', ({ manager }) => void manager.map(silentSource, never)],
    ['a map in a suspended group', ({ manager }) => void manager.map([1], never, { group: suspendedGroup(manager) })],
    [
      'a map in a suspended manager',
      ({ manager }) => void manager.map([1, 2, 3], () => manager.suspend(), { concurrency: 1 }),
    ],
    [
      'jobs in line for workers whose holders await a rate limit',
      ({ start, manager }) => {
        const group = new JobGroup('api', { manager, rateLimit: { count: 1, per: 2 * TIMEOUT } });
        manager.setConcurrency(2);
        for (let n = 0; n < 6; n++) start('parent', {}, () => manager.submit(() => {}, { group }));
      },
    ],
    [
      'those in line for a slot or a rule whose holder awaits a delay',
      ({ start, manager }) => {
        const group = new JobGroup('db', { manager, concurrency: 1 });
        start('a', { group, rule }, () => manager.submit(() => manager.submit(never, { delay: 60_000 })));
        start('b', { group });
        start('c', { rule });
        void manager.withRule(rule, () => {});
      },
    ],
    ['a line that moves', ({ start }) => Array.from({ length: 9 }, () => start('a', { rule }, () => pause(999)))],
    [
      'a lock that changes hands',
      ({ manager }) => {
        const lock = manager.newLock();
        for (let n = 0; n < 9; n++) void lock.withLock(() => pause(999));
      },
    ],
    ['progress', reporter((monitor) => () => monitor.worked(1))],
    ['progress through a SubMonitor with no total', reporter((monitor) => () => SubMonitor.convert(monitor).worked(1))],
    [
      'progress from elsewhere with no total',
      reporter((monitor) => () => new ProgressReplay(monitor).apply(unchanged)),
    ],
    [
      'progress of a callback outside any job',
      ({ start, manager }) => {
        void manager.withRule(rule, (monitor) => keepReporting(() => monitor.worked(1)));
        start('b', { rule });
      },
    ],
    [
      'a suspended manager',
      async ({ start, manager }) => {
        for (const name of ['a', 'b']) start(name, { rule }, never);
        await advance();
        manager.suspend();
      },
    ],
    [
      'a job that mirrors remote work, and one that awaits it',
      ({ start, job }) => {
        for (const isBlocked of [true, false]) {
          const standIn = job('remote', {}, () => Job.ASYNC_FINISH);
          const gate = { watcher: undefined, reason: 'noWorker', description: '', isRemote: true } as const;
          recordOf(standIn).ensureExtras().throttles = [{ ...gate, blocks: () => isBlocked }];
          start('a', {}, () => standIn.schedule().join());
        }
      },
    ],
  ])('for %s', async (_, program) => {
    const world = watched();
    await program(world);
    await advance(5 * TIMEOUT);
    expect(world.warnings).toEqual([]);
    expect(world.errors).toEqual([]);
  });

  test('or timer with a stallTimeout of Infinity', async () => {
    const { start } = watched({ stallTimeout: Infinity });
    const [first] = ['a', 'b'].map((name) => start(name, { rule }, never));
    await advance();
    first.cancel();
    await advance();
    expect(platform.setBackgroundTimer).not.toHaveBeenCalled();
  });
});

test('the time counts from when somebody begins to wait, and again after each move', async () => {
  const { start, warnings } = watched();
  let monitor;
  start('a', { rule }, (given) => ((monitor = given), never()));
  await advance(5 * TIMEOUT);
  start('b', { rule });
  for (const count of [0, 1]) {
    await advance(TIMEOUT - 1);
    expect(warnings).toHaveLength(count);
    await advance(3 * TIMEOUT);
    expect(warnings).toHaveLength(count + 1);
    monitor.worked(1);
  }
});

test('a message names a few of many jobs, and numbers those with no name', async () => {
  const { manager, warnings } = watched({ concurrency: 20, trackContext: false });
  for (let n = 0; n < 2000; n++) void manager.submit(() => never());
  await advance();
  expect(manager.find()[0].getName()).toBe('Unnamed job');
  await advance(OVERDUE + TIMEOUT);
  const { message } = warnings[0];
  expect(new Set(message.match(/#\d+/g)).size).toBe(10);
  expect(message).toMatch(/1975 more[^]*15 more[^]*\{ monitor \}/);
});

test('the search for a cycle gives its members in order', async () => {
  const [a, b] = await cycleOf(watched());
  expect(findCycle([b, a]).map(({ name }) => name)).toEqual(['b', 'a']);
});

test('the default prints each kind once, and under Jest only if stallTimeout is set', async () => {
  const print = jest.spyOn(console, 'warn').mockImplementation(() => {});
  for (const manager of [new JobManager(), new JobManager({ stallTimeout: TIMEOUT })]) {
    for (let round = 0; round < 2; round++) {
      for (let n = 0; n < 2; n++) void manager.submit(never, { rule: new KeyRule(round), timeout: 1 });
      await advance(40_000);
    }
  }
  expect(print.mock.calls.map(([, text]) => text.match(/ERR_\w+/)[0]).sort()).toEqual(['ERR_JOB_STUCK', 'ERR_STALLED']);
});

test('fake timers neither count the timer nor fire it', async () => {
  jest.restoreAllMocks();
  const { manager, start, warnings } = watched({ stallTimeout: 600_000 });
  for (const name of ['a', 'b']) start(name, { rule }, untilAborted);
  await advance(6_000_000);
  expect([jest.getTimerCount(), warnings]).toEqual([0, []]);
  manager.cancel();
});

describe('a job that does not stop', () => {
  test.each([
    ['a cancel', {}, /"a" has not stopped 1000 ms after it was cancelled/],
    ['a timeout', { timeout: 50 }, /"a" has not stopped 1000 ms after it timed out/],
  ])('after %s is explained at once, and reported once', async (_, options: any, message) => {
    const { manager, start, warnings, codes } = watched();
    const job = start('a', options, never);
    await advance(50);
    if (!options.timeout) job.cancel();
    expect(manager.explain(job)).toMatchObject({ reason: 'running', message: expect.stringMatching(/asked to stop/) });
    await advance(TIMEOUT - 1);
    expect(warnings).toEqual([]);
    await advance(OVERDUE);
    job.cancel();
    await advance(3 * TIMEOUT);
    expect(codes()).toEqual(['ERR_JOB_STUCK']);
    expect(warnings[0].message).toMatch(message);
  });

  test('is not reported if it stops in time, though its next attempt runs on', async () => {
    const { start, warnings } = watched();
    start('a', { timeout: 500, retry: { attempts: 4, delay: 0 } }, () => pause(1400));
    await advance(10 * TIMEOUT);
    expect([warnings, jest.getTimerCount()]).toEqual([[], 0]);
  });
});

test('a standstill is reported if all that still await a replaced job do so through its relay', async () => {
  const { manager, codes } = watched({ concurrency: Infinity });
  const save = (options = {}) => manager.submit(never, { replace: 'save', delay: 10, ...options });
  const leaving = new AbortController();
  for (let n = 0; n < 20; n++) {
    manager.submit(async () => await save(n < 19 ? { signal: leaving.signal } : {})).catch(() => {});
  }
  await advance();
  leaving.abort();
  await advance(OVERDUE);
  expect(codes()).toEqual(['ERR_STALLED']);
});
