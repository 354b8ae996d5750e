import { describe, expect, jest, test } from '@jest/globals';
import { defineOperation, Job, JobGroup, JobManager, KeyRule, sameThread } from 'umbra-jobs';
import { recordOf } from '../../../src/jobs/api/job.js';
import { schedulerOf } from '../../../src/jobs/api/managers.js';
import { CountsForKey, exemptFromRate, KeyLimits, leaveKey } from '../../../src/jobs/features/key-limits.js';
import { keyLimitsOf } from '../../../src/jobs/features/limit.js';
import { CHILD_TIMEOUT, runInChild } from '../../support/child.js';
import { advance, never, pause, setUp, throwing, untilAborted, useFakeClock, watch } from '../../support/fake-clock.js';
import { gate } from '../../support/jobs.js';

useFakeClock();

const slots = (key: string | number, concurrency = 1) => ({ limit: { key, concurrency } });
const rate = (key: string, count: number, per: number) => ({ limit: { key, rateLimit: { count, per } } });
const keyCount = (manager: JobManager) => keyLimitsOf(schedulerOf(manager)).size;
const work = () => pause(10);
const namesOf = (starts: string[]) => starts.map((start) => start.split('@')[0]).join(' ');

describe("a key's concurrency", () => {
  test('limits the jobs of that key alone, which hold no worker while they wait', async () => {
    const { job, starts } = setUp({ concurrency: 4 });
    for (const name of 'abcd') job(name, slots(1, 2), work).schedule();
    job('text', slots('1'), work).schedule();
    job('plain').schedule();
    await advance(20);
    expect(starts.toSorted()).toEqual(['a@0', 'b@0', 'c@10', 'd@10', 'plain@0', 'text@0']);
  });

  test('goes by priority, also one that has changed, and then by arrival', async () => {
    const { job, starts } = setUp();
    const [, , , d] = [...'abcd'].map((name) => job(name, slots('k'), work).schedule());
    job('urgent', { ...slots('k'), priority: Job.SHORT }, work).schedule(5);
    await advance(5);
    d.setPriority(Job.SHORT);
    await advance(50);
    expect(namesOf(starts)).toBe('a d urgent b c');
  });

  test('is not taken by a job that sleeps or that a rule blocks', async () => {
    const { job, starts } = setUp();
    const rule = new KeyRule('file');
    job('holder', { rule }, () => pause(30)).schedule();
    job('blocked', { ...slots('k'), rule }).schedule();
    job('sleeper', slots('k')).schedule(20);
    job('free', slots('k'), work).schedule();
    await advance(30);
    expect(starts).toEqual(['holder@0', 'free@0', 'sleeper@20', 'blocked@30']);
  });

  test('does not hold back a reader of another key behind one of its own', async () => {
    const { job, starts } = setUp();
    const rule = new KeyRule('file', { shared: true });
    job('writer', { rule: new KeyRule('file') }, work).schedule();
    job('a1', slots('a'), never).schedule();
    job('a2', { ...slots('a'), rule }).schedule();
    job('b', { ...slots('b'), rule }).schedule();
    await advance(10);
    expect(starts).toEqual(['writer@0', 'a1@0', 'b@10']);
  });

  test('is that of its own plan, however many plans there are', async () => {
    const { job, starts } = setUp({ concurrency: 1000 });
    const plans = Array.from({ length: 30 }, (_, index) => index + 1);
    for (let round = 0; round <= plans.length; round++)
      for (const plan of plans) job(`${plan}`, slots(plan, plan), never).schedule();
    await advance(1);
    expect(plans.map((plan) => starts.filter((start) => start === `${plan}@0`).length)).toEqual(plans);
  });

  test('holds for a job that is scheduled again after its key has been forgotten', async () => {
    const { manager, job, starts } = setUp();
    const jobs = ['a1', 'a2', 'b1'].map((name) => job(name, slots(name[0]), work).schedule());
    await advance(50);
    expect(keyCount(manager)).toBe(0);
    for (const each of jobs.toReversed()) each.schedule();
    await advance(50);
    expect(starts).toEqual(['a1@0', 'b1@0', 'a2@10', 'b1@50', 'a2@50', 'a1@60']);
  });

  test('is free again after a cancel or a failure', async () => {
    const { job, starts } = setUp();
    job('a', slots('k'), () => work().then(throwing(new Error('No')))).schedule();
    const b = job('b', slots('k')).schedule();
    job('c', slots('k')).schedule();
    await advance(5);
    b.cancel();
    await advance(5);
    expect(starts).toEqual(['a@0', 'c@10']);
  });

  test('is lent to an awaited job of the key, and not inherited by a child', async () => {
    const { manager } = setUp();
    const parent = manager.submit(async ({ submit }) => {
      await submit(work, slots('k'));
      await Promise.all([submit(work), submit(work)]);
      return performance.now();
    }, slots('k'));
    await advance(30);
    expect(await parent).toBe(20);
  });

  test('lets two full keys await each other', async () => {
    const { manager } = setUp();
    const cross = (own, other) =>
      manager.submit(async () => {
        await work();
        return await manager.submit(() => other, slots(other));
      }, slots(own));
    const both = watch(Promise.all([cross('a', 'b'), cross('b', 'a')]));
    await advance(10);
    expect(both.value).toEqual(['b', 'a']);
  });
});

describe("a key's rate limit", () => {
  test('holds in any window, also while the key has no job, and counts each attempt', async () => {
    const { job, starts } = setUp();
    job('a', { ...rate('k', 2, 100), retry: { attempts: 3, delay: 0 } }, throwing(new Error('No'))).schedule();
    await advance(150);
    for (const name of 'bc') job(name, rate('k', 2, 100)).schedule();
    await advance(100);
    expect(starts).toEqual(['a@0', 'a@0', 'a@100', 'b@150', 'c@200']);
  });

  test('holds through many windows whose starts leave one by one', async () => {
    const { job, times } = setUp();
    for (const delay of [0, 10, 20, 30, 40]) job('early', rate('k', 5, 100)).schedule(delay);
    for (let count = 0; count < 20; count++) job('late', rate('k', 5, 100)).schedule(50);
    await advance(500);
    expect(times).toEqual([0, 100, 200, 300, 400].flatMap((first) => [0, 10, 20, 30, 40].map((ms) => first + ms)));
  });

  test('leaves nothing behind once the window has passed', async () => {
    const { manager, job } = setUp();
    job('a', rate('a', 1, 100)).schedule();
    job('b', slots('b')).schedule();
    await advance(99);
    expect(keyCount(manager)).toBe(1);
    await advance(1);
    expect([keyCount(manager), jest.getTimerCount()]).toEqual([0, 0]);
  });
});

describe('a change of the limits', () => {
  test('takes effect at once, leaves the other part alone, and lifts with Infinity', async () => {
    const { job, starts } = setUp({ concurrency: 10 });
    const limit = { key: 'k', concurrency: 1, rateLimit: { count: 2, per: 1000 } };
    for (const name of 'abc') job(name, { limit }, never).schedule();
    await advance(10);
    job('d', slots('k', Infinity), never).schedule();
    await advance(10);
    job('e', { limit: { key: 'k', rateLimit: Infinity } }, never).schedule();
    await advance(10);
    expect(starts).toEqual(['a@0', 'b@10', 'c@20', 'd@20', 'e@20']);
  });

  describe('that gives a key its first rate limit', () => {
    function addRate({ job }) {
      job('last', rate('k', 1, 100), work).schedule();
      return advance(400);
    }

    test.each([
      ['only the key', () => ({})],
      ['a group', () => ({ group: new JobGroup('g') })],
      ['keepAlive: false', () => ({ keepAlive: false })],
    ])('reaches the jobs that wait already, and have %s', async (_, optionsOf) => {
      const world = setUp();
      world.job('a', slots('k'), work).schedule();
      world.job('b', slots('k'), work).schedule();
      world.job('c', { ...slots('k'), ...optionsOf() }, work).schedule();
      await advance(1);
      await addRate(world);
      expect(world.starts).toEqual(['a@0', 'b@10', 'c@110', 'last@210']);
    });

    test('reaches a replacement that waits for the job it replaces', async () => {
      const world = setUp();
      const save = () => world.manager.submit(() => work().then(Date.now), { ...slots('k', 5), replace: 'save' });
      const start = Date.now();
      void save();
      await advance(1);
      const saved = watch(save());
      await addRate(world);
      expect([world.starts, saved.value - start]).toEqual([['last@1'], 111]);
    });

    test('reaches a job that joined a group between two runs', async () => {
      const world = setUp();
      const again = world.job('again', slots('k'), work).schedule();
      const done = () => {
        again.removeJobChangeListener(listener);
        again.setJobGroup(new JobGroup('g'));
        again.schedule(10);
      };
      const listener = { done };
      again.addJobChangeListener(listener, sameThread);
      await advance(15);
      await addRate(world);
      expect(world.starts).toEqual(['again@0', 'last@15', 'again@115']);
    });

    test('lets the jobs that wait already start, though all later ones are cancelled', async () => {
      const { job, starts } = setUp();
      for (const name of 'ab') job(name, slots('k'), work).schedule();
      job('asleep', rate('k', 1, 100)).schedule(1000);
      await advance(20);
      const later = ['x', 'y'].map((name) => job(name, slots('k')).schedule());
      await advance(1);
      for (const each of later) each.cancel();
      await advance(100);
      expect(starts).toEqual(['a@0', 'b@100']);
    });

    test(
      'keeps the process alive for the jobs that wait already, unless they say otherwise',
      async () => {
        jest.useRealTimers();
        const printed = await runInChild(`
          const manager = new JobManager();
          const job = (name, limit, keepAlive) => Job.create(name, () => print(name), { manager, limit, keepAlive });
          for (const name of 'abc') job(name, { key: 'short', concurrency: 1 }).schedule();
          for (const name of 'xy') job(name, { key: 'long', concurrency: 1 }, false).schedule();
          for (const [key, per] of [['short', 50], ['long', 3_600_000]])
            job('asleep', { key, rateLimit: { count: 1, per } }, false).schedule(3_600_000);
        `);
        expect(printed.toSorted()).toEqual(['a', 'b', 'c', 'x']);
      },
      CHILD_TIMEOUT,
    );
  });

  test.each([
    ['a retry', { retry: { attempts: 5, delay: 10, factor: 1 } }],
    ['a repeat', { repeat: { rate: 10 } }],
  ])('is not undone by %s', async (_, options) => {
    const { manager, job, starts } = setUp();
    job('old', { ...slots('k', 5), ...options }, throwing(new Error('No'))).schedule();
    await advance(1);
    job('new', slots('k'), never).schedule(1);
    job('next', slots('k'), never).schedule(25);
    await advance(50);
    expect(namesOf(starts)).toBe('old new');
    manager.cancel();
  });

  test('is made by a call that shares a job, and by a schedule of a job that waits', async () => {
    const { manager, job, starts } = setUp();
    const wide = job('wide', slots('k', 3), never).schedule(1000);
    void manager.submit(never, { ...slots('k'), share: 'x' });
    for (const name of 'ab') job(name, slots('k'), never).schedule();
    await advance(10);
    void manager.submit(never, { ...slots('k', 2), share: 'x' });
    await advance(10);
    wide.schedule();
    await advance(10);
    expect(starts).toEqual(['a@10', 'b@20']);
  });

  test('is not made by a job that is only created, or by a call that is refused', async () => {
    const { manager, job, starts } = setUp({ maxQueued: 2 });
    for (const name of 'ab') job(name, slots('k'), never).schedule();
    job('unscheduled', slots('k', 5));
    const refused = [slots('k', 5), slots('new')].map((options) => watch(manager.submit(work, options)));
    await advance(10);
    expect(refused.map(({ value }) => value.name)).toEqual(['QueueFullError', 'QueueFullError']);
    expect([starts, keyCount(manager)]).toEqual([['a@0'], 1]);
  });
});

describe('turns', () => {
  /** Each name's first letter is its key, but for `p`, which has none. */
  async function orderOf(names: string, concurrency: number, optionsOf = (_name: string) => ({})) {
    const { job, starts } = setUp({ concurrency });
    for (const name of names.split(' '))
      job(name, { ...(name[0] !== 'p' && slots(name[0], 5)), ...optionsOf(name) }, work).schedule();
    await advance(200);
    return namesOf(starts);
  }

  test('go round the keys, though one key could use every worker', async () => {
    expect(await orderOf('a1 a2 a3 a4 b1 b2 c1', 1)).toBe('a1 b1 c1 a2 b2 a3 a4');
  });

  test('go round the keys at a limit that they all share', async () => {
    const group = new JobGroup('g', { concurrency: 1 });
    expect(await orderOf('a1 a2 a3 a4 b1 b2 c1', 8, () => ({ group }))).toBe('a1 b1 c1 a2 b2 a3 a4');
  });

  test('go round keys whose jobs each have one rule', async () => {
    expect(await orderOf('a1 a2 a3 b1 b2', 1, (name) => ({ rule: new KeyRule(name[0]) }))).toBe('a1 b1 a2 b2 a3');
  });

  test('leave the order of a rule that several keys share as it is', async () => {
    expect(await orderOf('a1 a2 a3 b1', 2, () => ({ rule: new KeyRule('x') }))).toBe('a1 a2 a3 b1');
  });

  test('come after priority', async () => {
    const urgent = (name) => ({ priority: name[0] === 'a' ? Job.SHORT : Job.LONG });
    expect(await orderOf('b1 a1 a2 a3', 1, urgent)).toBe('a1 a2 a3 b1');
  });

  test('neither wait for a backlog of jobs with no key, nor make it wait', async () => {
    expect(await orderOf('p1 p2 p3 p4 a1 a2', 1)).toBe('p1 a1 p2 a2 p3 p4');
    expect(await orderOf('a1 a2 a3 b1 b2 p1 p2', 1)).toBe('a1 b1 p1 a2 p2 b2 a3');
  });

  test('are kept apart for each priority of a key', async () => {
    const byDigit = (name) => ({ priority: [Job.BUILD, Job.SHORT, Job.LONG][name[1] % 3] });
    expect(await orderOf('a0 a1 a2 a3 a4 a5 b0 b1 b2', 1, byDigit)).toBe('a1 b1 a4 a2 b2 a5 a0 b0 a3');
  });

  test("keep a key's order across groups, and pass a job that only its group holds back", async () => {
    const [open, closed] = [new JobGroup('open'), new JobGroup('closed', { concurrency: 1 })];
    const { job, starts } = setUp();
    job('filler', { group: closed }, () => pause(100)).schedule();
    [closed, open, undefined, open, closed, undefined].forEach((group, index) =>
      job(`a${index}`, { ...slots('a'), group }, work).schedule(),
    );
    await advance(200);
    expect(starts).toEqual(['filler@0', 'a1@0', 'a2@10', 'a3@20', 'a5@30', 'a0@100', 'a4@110']);
  });
});

describe('the option', () => {
  test('works with replace', async () => {
    const { manager, job, starts } = setUp();
    const save = (text) => manager.submit(() => work().then(() => text), { ...slots('k', 2), replace: 'save' });
    const first = save('old');
    await advance(5);
    const second = save('new');
    job('other', slots('k', 2)).schedule();
    await advance(20);
    expect([await first, await second, starts, keyCount(manager)]).toEqual(['new', 'new', ['other@5'], 0]);
  });

  test('is refused with a Job, and when it is wrong', async () => {
    const { manager, job } = setUp();
    await expect(manager.submit(job('a'), slots('k') as any)).rejects.toThrow('Expected limit to be left out');
    await expect(manager.submit(work, { limit: { key: 'k' } })).rejects.toThrow('"concurrency" or "rateLimit"');
    await expect(manager.map([], work, slots('k', 0))).rejects.toThrow('limit.concurrency');
    await expect(manager.map([1], work, { limit: () => ({}) as any })).rejects.toThrow('limit.key');
    expect(keyCount(manager)).toBe(0);
  });

  test('goes with a job to the manager that it is submitted to', async () => {
    const { manager, job } = setUp();
    job('first', slots('k'), work).schedule();
    const moved = manager.submit(Job.create('moved', () => performance.now(), slots('k')));
    await advance(10);
    expect(await moved).toBe(10);
  });

  test("comes from an operation's definition", async () => {
    const { manager } = setUp();
    const times: number[] = [];
    const convert = defineOperation({
      id: 'convert',
      limit: (tenant: string) => ({ key: tenant, concurrency: 1 }),
      run: () => (times.push(performance.now()), work()),
    });
    for (const tenant of 'aab') convert.createJob(tenant, { manager }).schedule();
    await advance(20);
    expect(times).toEqual([0, 0, 10]);
  });

  test('is named by explain', async () => {
    const { manager, job } = setUp({ concurrency: 2 });
    job('a', slots('acme'), never).schedule();
    job('b', rate('api', 1, 500), never).schedule();
    const waiting = [slots('acme'), rate('api', 1, 500), slots(7)].map((options) => job('w', options).schedule());
    await advance();
    expect(waiting.map((each) => manager.explain(each))).toEqual([
      { reason: 'groupLimit', message: 'Job "w" is waiting for a free slot in key "acme", whose limit is 1.' },
      { reason: 'rateLimit', message: 'Job "w" is waiting for the rate limit of key "api", 1 in 500 ms.' },
      { reason: 'noWorker', message: 'Job "w" is waiting for a free worker, as the concurrency is 2.' },
    ]);
  });

  test('is named by a stall warning', async () => {
    // The watchdog's timer is never faked.
    jest.useRealTimers();
    const warned = gate();
    const { job } = setUp({ stallTimeout: 20, onWarning: ({ message }) => warned.open(message) });
    const jobs = [...'ab'].map((name) => job(name, slots('acme'), untilAborted).schedule());
    expect(await warned.promise).toContain('a free slot in key "acme", whose limit is 1');
    for (const each of jobs) each.cancel();
  });

  test(
    'keeps a process alive for a waiting job, and not for its clean-up',
    async () => {
      jest.useRealTimers();
      const printed = await runInChild(`
      const manager = new JobManager();
      const limit = (key, per) => ({ key, rateLimit: { count: 1, per } });
      for (const name of 'ab') Job.create(name, () => print(name), { manager, limit: limit('short', 50) }).schedule();
      for (const name of 'cd')
        Job.create(name, () => print(name), { manager, limit: limit('long', 3_600_000), keepAlive: false }).schedule();
    `);
      expect(printed.toSorted()).toEqual(['a', 'b', 'c']);
    },
    CHILD_TIMEOUT,
  );
});

describe('a map', () => {
  test('looks past items that their key holds back, within its own concurrency', async () => {
    const { manager } = setUp();
    const starts: string[] = [];
    const run = (item) => (starts.push(`${item}@${performance.now()}`), work().then(() => item));
    const items = ['a1', 'a2', 'a3', 'b1', 'c1'];
    const values = manager.map(items, run, { concurrency: 2, limit: (item) => ({ key: item[0], concurrency: 1 }) });
    await advance(40);
    expect(starts.slice(0, 2)).toEqual(['a1@0', 'b1@0']);
    expect(starts.map((start) => start.split('@')[1])).toEqual(['0', '0', '10', '10', '20']);
    expect([await values, keyCount(manager)]).toEqual([items, 0]);
  });

  test('sets a common limit once, and takes no slot itself', async () => {
    const { manager, job } = setUp();
    const times: number[] = [];
    const run = () => (times.push(performance.now()), work());
    void manager.map([1, 2, 3, 4, 5, 6], run, { ...slots('k'), concurrency: 2 });
    await advance(15);
    job('plan', slots('k', 2)).schedule();
    await advance(50);
    expect([times, keyCount(manager)]).toEqual([[0, 10, 15, 20, 25, 30], 0]);
  });
});

test("a table of its own is apart from the manager's, and can exempt a job from the rate", async () => {
  const { manager, job, starts } = setUp();
  const table = new KeyLimits(schedulerOf(manager));
  const jobs = ['first', 'second', 'woken'].map((name) => job(name));
  for (const record of jobs.map(recordOf)) {
    table.attach(record, 'k', rate('k', 1, 100).limit);
    record.addFeature(new CountsForKey());
  }
  exemptFromRate(recordOf(jobs[2]));
  for (const each of jobs) each.schedule();
  job('own', rate('k', 1, 100)).schedule();
  await advance(100);
  expect(starts.toSorted()).toEqual(['first@0', 'own@0', 'second@100', 'woken@0']);
  jobs.map(recordOf).forEach(leaveKey);
  await advance(100);
  expect(table.size).toBe(0);
});
