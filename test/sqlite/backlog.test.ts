// A manager takes a quarter of its `maxQueued` from a store, so a small one shows what a million jobs would.
import { expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import { Job, PathRule } from 'umbra-jobs';
import { platform } from '#platform';
import { LOOK_EVERY_MS } from '../../src/sqlite/worker/idle-waiters.js';
import { throwing } from '../support/jobs.js';
import { newFile, openStore, start, until } from './harness.js';

const BACKLOGS = Number(process.env.SOAK_BACKLOGS ?? 6);

const startSmall = (options = {}) => start(newFile(), { maxQueued: 40, ...options });
const names = (count: number, prefix: string) => Array.from({ length: count }, (_, n) => `${prefix}${n}`);

test('only a part of a backlog is in the manager, and jobs blocked on one key starve no other', async () => {
  const { store, add, addMany, hold, manager, started } = start();
  const first = hold('a0');
  await addMany(6000, 'a', () => ({ key: 'a' }));
  const last = await add('b', { key: 'b' });
  await store.serve();
  await last.join();
  expect(started).toEqual(['a0', 'b']);
  expect(manager.find().length).toBeLessThan(1100);
  expect(await (await store.get('a5999'))!.explain()).toMatchObject({ reason: 'rule', blockedBy: { id: 'a0' } });
  first.open();
});

test('few jobs of a backlog that moves are loaded ahead, and one that stands still is read further', async () => {
  const { store, addMany, bodies, hold, manager, started } = start(newFile(), { maxQueued: 400, concurrency: 1 });
  await addMany(900, 'job', (n) => ({ key: `k${n}` }));
  let whileMoving = 0;
  bodies.job150 = () => void (whileMoving = manager.find().length);
  const stuck = hold('job210');
  jest.useFakeTimers();
  await store.serve();
  await stuck.begun();
  expect(whileMoving).toBeLessThanOrEqual(60);
  expect(manager.find().length).toBeLessThan(100);
  jest.advanceTimersByTime(20);
  await until(() => manager.find().length === 101);
  stuck.open();
  await until(() => started.length === 900);
  expect(started).toEqual(names(900, 'job'));
});

test('a backlog is read at once while a worker is free', async () => {
  const { store, add, addMany, hold, started } = start(newFile(), { maxQueued: 400, concurrency: 3 });
  const first = hold('blocked0');
  await addMany(30, 'blocked', (n) => ({ path: n === 0 ? '/a' : `/a/${n}` }));
  await addMany(600, 'lane', () => ({ key: 'lane' }));
  const last = await add('last');
  jest.useFakeTimers();
  await store.serve();
  await last.join();
  expect(started.length).toBeLessThan(100);
  first.open();
});

test('jobs that are each blocked on a rule of their own do not keep another from a worker that comes free', async () => {
  const { store, add, addMany, hold, started, manager } = start(newFile(), { concurrency: 2 });
  const [folder, other] = [hold('folder'), hold('other')];
  await add('folder', { path: '/photos' });
  await add('other');
  await addMany(5200, 'photo', (n) => ({ path: `/photos/${n}` }));
  const mail = await add('mail', { path: '/mail/1' });
  await store.serve();
  await until(() => manager.find().length > 5000);
  expect((await mail.explain()).message).toContain('is not read until');
  other.open();
  await mail.join();
  expect(started).toEqual(['folder', 'other', 'mail']);
  folder.open();
});

test('an urgent job goes before a backlog, be it stored before the start or added later', async () => {
  const { store, add, addMany, hold, started } = startSmall({ concurrency: 1 });
  const first = hold('urgent 1');
  await addMany(200, 'job', (n) => ({ key: `k${n}` }));
  await add('urgent 1', {}, { priority: Job.SHORT });
  await store.serve();
  await first.begun();
  await add('urgent 2', { key: 'k0' }, { priority: Job.INTERACTIVE });
  first.open();
  await until(() => started.length === 202);
  expect(started).toEqual(['urgent 1', 'urgent 2', ...names(200, 'job')]);
});

test("a backlog leaves room for the application's jobs, and keeps its place ahead of them", async () => {
  const { store, addMany, hold, started, job, manager } = startSmall();
  const first = hold('a0');
  await addMany(100, 'a', () => ({ path: '/a' }));
  await store.serve();
  await first.begun();
  await (await addMany(1, 'read through'))[0]!.join();
  job('local', { rule: new PathRule('/a/b') }).schedule();
  first.open();
  await manager.join();
  expect(started.slice(2)).toEqual([...names(100, 'a').slice(1), 'local']);
});

test.each([
  ['with no rule', {}, ['parent', 'child']],
  ['with a rule, and to those that it must follow', { key: 'k150' }, ['parent', 'job150', 'child']],
  ['in a long lane', { key: 'lane' }, ['parent', ...names(50, 'lane'), 'child']],
])('a parent lends its worker to a child far back in line %s', async (_kind, input, expected) => {
  const { store, add, addMany, bodies, started } = startSmall({ concurrency: 1 });
  bodies.parent = async () => void (await (await add('child', input)).join());
  const parent = await add('parent');
  await addMany(50, 'lane', () => ({ key: 'lane' }));
  await addMany(200, 'job', (n) => ({ key: `k${n}` }));
  await store.serve();
  await parent.join();
  expect(started.slice(0, expected.length)).toEqual(expected);
  await until(async () => (await store.stats()).succeeded === 252);
  expect(started).toHaveLength(252);
});

test('a parent keeps its worker for such a child on a machine so slow that each turn of the event loop takes long', async () => {
  const work = () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 12);
  const { store, add, addMany, bodies, started } = startSmall({ concurrency: 1 });
  bodies.parent = async () => void (await (await add('child', { key: 'lane' })).join());
  const parent = await add('parent');
  await addMany(3, 'lane', () => ({ key: 'lane' }));
  await addMany(600, 'job', (n) => ({ key: `k${n}` }));
  await store.serve();
  await until(() => {
    work();
    return started.length >= 5;
  });
  expect(started.slice(0, 5)).toEqual(['parent', ...names(3, 'lane'), 'child']);
  await parent.join();
});

test("a parent keeps its worker until another store's handle has heard of its child's end", async () => {
  const { store, file, manager, task, add, bodies, started } = start(newFile(), { concurrency: 1 });
  const other = openStore({ file, manager, shared: true });
  // From here on the other store is slow to hear of changes, as on a busy machine.
  const setTimer = platform.setBackgroundTimer;
  const slowed = jest.spyOn(platform, 'setBackgroundTimer');
  slowed.mockImplementation((task, ms, keepAlive) => setTimer(task, ms > LOOK_EVERY_MS ? 200 : ms, keepAlive));
  bodies.parent = async () => {
    await (await other.enqueue(task, { name: 'child' })).join();
    started.push('parent again');
  };
  await add('parent');
  const next = await add('next');
  await store.serve();
  await next.join();
  slowed.mockRestore();
  expect(started).toEqual(['parent', 'child', 'parent again', 'next']);
});

test('jobs with no rule that sleep between attempts are left to the file, and come back', async () => {
  const { store, addMany, bodies, manager, started } = startSmall();
  for (const name of names(60, 'long')) bodies[name] = throwing(new Error('Offline'));
  bodies.short0 = throwing(new Error('Offline'));
  await addMany(60, 'long', () => ({}), { retry: { attempts: 2, delay: 1e9 } });
  await store.serve();
  await until(async () => (await store.stats()).sleeping === 60);
  const [short] = await addMany(1, 'short', () => ({}), { retry: { attempts: 3, delay: 1 } });
  await short!.join();
  expect(manager.find().length).toBeLessThanOrEqual(20);
  expect([started.slice(60), (await store.stats()).sleeping]).toEqual([['short0', 'short0', 'short0'], 60]);
});

test(
  'conflicting jobs run in the order of a manager that has them all, through cancels, retries and a restart',
  async () => {
    const job = fc.record({
      path: fc.constantFrom('/a', '/a', '/a', '/a/b', '/a/c', '/d', '/', undefined),
      shared: fc.boolean(),
      priority: fc.constantFrom(Job.SHORT, Job.LONG, Job.LONG),
      fate: fc.constantFrom('runs', 'runs', 'runs', 'runs', 'is tried again', 'is cancelled', 'is removed'),
    });
    const property = fc.asyncProperty(fc.array(job, { minLength: 60, maxLength: 90 }), async (jobs) => {
      const log: number[] = [];
      const file = newFile();
      const open = () => {
        const world = start(file, { maxQueued: 24, concurrency: 3 });
        jobs.forEach(({ fate }, n) => {
          world.bodies[n] = () => {
            if (log.push(n) - 1 === log.indexOf(n) && fate === 'is tried again') throw new Error('Once');
          };
        });
        return world;
      };
      const first = open();
      await first.store.suspend();
      const retry = { attempts: 2, delay: 1 };
      const handles = await Promise.all(
        jobs.map(({ path, shared, priority }, n) => first.add(`${n}`, { path, shared }, { priority, retry })),
      );
      // Not before, since a job that is in the manager can start ahead of more urgent ones that come later in bulk.
      await first.store.serve();
      const drop = { 'is cancelled': (n) => handles[n]!.cancel(), 'is removed': (n) => handles[n]!.remove() };
      await Promise.all(jobs.map(({ fate }, n) => drop[fate]?.(n)));
      const kept = [...jobs.keys()].filter((n) => !(jobs[n]!.fate in drop));
      await first.store.resume();
      await until(() => log.length >= kept.length / 2);
      await first.store.close();
      const { store } = open();
      await store.serve();
      await until(async () => (await store.stats()).succeeded === kept.length);
      await store.close();

      const rules = jobs.map(({ path, shared }) => path && new PathRule(path, { shared }));
      const line = kept.toSorted((a, b) => jobs[a]!.priority - jobs[b]!.priority);
      const outOfOrder = line.flatMap((a, place) =>
        line
          .slice(place + 1)
          .filter(
            (b) => rules[a] && rules[b] && rules[a].isConflicting(rules[b]) && log.lastIndexOf(a) > log.indexOf(b),
          )
          .map((b) => [a, b]),
      );
      expect(outOfOrder).toEqual([]);
      expect(log.toSorted()).toEqual(kept.flatMap((n) => (jobs[n]!.fate === 'runs' ? [n] : [n, n])).sort());
    });
    await fc.assert(property, { seed: 17, numRuns: BACKLOGS, endOnFailure: true });
  },
  60_000 + BACKLOGS * 2000,
);
