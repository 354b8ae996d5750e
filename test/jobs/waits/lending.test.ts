import { describe, expect, test } from '@jest/globals';
import { JobGroup } from 'umbra-jobs';
import { A, gate, MODES, outcomeOf, PENDING, settle, setUp } from './harness.js';

describe.each(MODES)('what counts as a wait, going by $mode', ({ trackContext, as }) => {
  /** At concurrency 1 the child can start only if the parent is seen to wait. */
  async function childRuns(use) {
    const { manager, log, note } = setUp({ trackContext, concurrency: 1 });
    void manager.submit(async (m) => {
      await use(manager.submit(note('child'), as(m)));
      await gate().opened;
    });
    await settle();
    return log.includes('child');
  }

  test.each([
    ['await', async (child) => void (await child)],
    ['returning it from an async function', async (child) => child],
    [
      'then with both handlers',
      (child) =>
        void child.then(
          () => {},
          () => {},
        ),
    ],
    ['awaiting what catch returns', (child) => child.catch(() => {})],
    ['awaiting what finally returns', (child) => child.finally(() => {})],
    ['Promise.all', (child) => Promise.all([child])],
    ['Promise.allSettled', (child) => Promise.allSettled([child])],
    ['Promise.race', (child) => Promise.race([child])],
  ])('%s does', async (_how, use) => expect(await childRuns(use)).toBe(true));

  test.each([
    ['dropping the promise', () => {}],
    ['catch alone', (child) => void child.catch(() => {})],
    ['a lone then handler', (child) => void child.then(() => {})],
    ['finally', (child) => void child.finally(() => {})],
    ['then and catch', (child) => void child.then(() => {}).catch(() => {})],
    ['then with only a rejection handler', (child) => void child.then(undefined, () => {})],
  ])('%s does not', async (_how, use) => expect(await childRuns(use)).toBe(false));

  test('andThen reacts without waiting', async () => {
    const { manager, log, note, schedule } = setUp({ trackContext, concurrency: 1 });
    const end = gate();
    void manager.submit(() => (schedule('child', { rule: A }).andThen(note('follow-up')), end.opened), { rule: A });
    await settle();
    expect(log).toEqual([]);
    end.open();
    await settle();
    expect(log).toEqual(['child', 'follow-up']);
  });

  test('a child that is submitted from a then handler is waited for too', async () => {
    const { manager } = setUp({ trackContext, concurrency: 1 });
    const parent = manager.submit((m) =>
      manager.submit(() => 1, as(m)).then((n) => manager.submit(() => n + 1, as(m))),
    );
    expect(await outcomeOf(parent)).toBe(2);
  });
});

test('a promise that one job made is a wait of the job that awaits it', async () => {
  const { manager } = setUp({ concurrency: 1 });
  let shared;
  void manager.submit(() => void (shared = manager.submit(() => 'value')));
  expect(await outcomeOf(manager.submit(() => shared))).toBe('value');
});

describe.each(MODES)('lending, going by $mode', ({ trackContext, as }) => {
  test.each([
    ['a job', ({ schedule }, m) => schedule('child').join(as(m))],
    ['a family', ({ manager, schedule }, m) => (schedule('child', { family: 'f' }), manager.join('f', as(m)))],
    [
      'a group',
      ({ manager, schedule }, m) => {
        const group = new JobGroup('group', { manager });
        schedule('child', { group });
        return group.join(as(m));
      },
    ],
    [
      'a child, from inside a scope',
      ({ manager, note }, m) => manager.withRule(A, (inner) => manager.submit(note('child'), as(inner)), as(m)),
    ],
    [
      'a child, from inside a lock',
      ({ manager, note }, m) => manager.newLock().withLock((inner) => manager.submit(note('child'), as(inner)), as(m)),
    ],
    [
      'a rule that a queued job is ahead in line for',
      ({ manager, schedule }, m) => (schedule('child', { rule: A }), manager.withRule(A, () => {}, as(m))),
    ],
  ])('a job that waits for %s lends its worker to that and nothing else', async (_what, wait) => {
    const parts = setUp({ trackContext, concurrency: 1 });
    parts.schedule('parent', {}, async (m) => {
      await wait(parts, m);
      parts.log.push('parent');
    });
    parts.schedule('unrelated');
    await settle();
    expect(parts.log).toEqual(['child', 'parent', 'unrelated']);
  });

  test('the worker also goes to whatever blocks the child', async () => {
    const { manager, log, note, schedule } = setUp({ trackContext, concurrency: 1 });
    schedule('parent', {}, (m) => manager.submit(note('child'), { rule: A, ...as(m) }));
    schedule('unrelated');
    schedule('ahead', { rule: A });
    await settle();
    expect(log).toEqual(['ahead', 'child', 'unrelated']);
  });

  test('a job that waits for a lock lends to what the holder waits for', async () => {
    const { manager } = setUp({ trackContext, concurrency: 1 });
    const [lock, go] = [manager.newLock(), gate()];
    void lock.withLock((m) => go.opened.then(() => manager.submit(() => {}, as(m))));
    const job = manager.submit((m) => lock.withLock(() => 'locked', as(m)));
    await settle();
    go.open();
    expect(await outcomeOf(job)).toBe('locked');
  });

  test('a group slot is lent to the child, and not to other members', async () => {
    const { manager, log, until, schedule } = setUp({ trackContext });
    const [group, end] = [new JobGroup('group', { manager, concurrency: 1 }), gate()];
    schedule('parent', { group }, (m) => manager.submit(until('child', end), { group, ...as(m) }));
    schedule('member', { group });
    await settle();
    end.open();
    await settle();
    expect(log).toEqual(['child starts', 'child ends', 'member']);
  });

  test('parents in two full groups can each wait for a child in the other', async () => {
    const { manager } = setUp({ trackContext, concurrency: 2 });
    const [left, right] = ['left', 'right'].map((name) => new JobGroup(name, { manager, concurrency: 1 }));
    const parent = (group, other) =>
      manager.submit((m) => manager.submit(() => 'child', { group: other, ...as(m) }), { group });
    expect(await outcomeOf(Promise.all([parent(left, right), parent(right, left)]))).toEqual(['child', 'child']);
  });

  test('one worker is lent to one child at a time', async () => {
    const { manager, log, until } = setUp({ trackContext, concurrency: 1 });
    void manager.submit((m) => Promise.all(['x', 'y'].map((name) => manager.submit(until(name, gate()), as(m)))));
    await settle();
    expect(log).toEqual(['x starts']);
  });

  test('the lender resumes at once, and its worker stays taken until the borrower ends', async () => {
    const { log, until, schedule } = setUp({ trackContext, concurrency: 1 });
    const [controller, end] = [new AbortController(), gate()];
    schedule('parent', {}, async (m) => {
      const child = schedule('child', {}, until('child', end));
      await child.join({ signal: controller.signal, ...as(m) }).catch(() => log.push('parent resumes'));
    });
    schedule('unrelated');
    await settle();
    controller.abort();
    await settle();
    end.open();
    await settle();
    expect(log).toEqual(['child starts', 'parent resumes', 'child ends', 'unrelated']);
  });

  test('nothing is lent while the manager is suspended', async () => {
    const { manager } = setUp({ trackContext, concurrency: 1 });
    const parent = manager.submit((m) => (manager.suspend(), manager.submit(() => 'child', as(m))));
    expect(await outcomeOf(parent)).toBe(PENDING);
    manager.resume();
    expect(await outcomeOf(parent)).toBe('child');
  });

  test('a chain of 1,000 parents finishes at concurrency 1', async () => {
    const { manager } = setUp({ trackContext, concurrency: 1 });
    const level = (left) => async (m) => (left === 0 ? 0 : 1 + (await manager.submit(level(left - 1), as(m))));
    expect(await manager.submit(level(1000))).toBe(1000);
  }, 30_000);

  test('10,000 parents at concurrency 4 run four at a time', async () => {
    const { manager } = setUp({ trackContext, concurrency: 4 });
    let [running, most] = [0, 0];
    const parent = async (m) => {
      most = Math.max(most, ++running);
      await manager.submit(async () => {}, as(m));
      running--;
    };
    await Promise.all(Array.from({ length: 10_000 }, () => manager.submit(parent)));
    expect(most).toBe(4);
    expect(manager.isIdle()).toBe(true);
  }, 30_000);
});
