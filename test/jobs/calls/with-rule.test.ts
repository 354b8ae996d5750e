import { describe, expect, test } from '@jest/globals';
import { getEventListeners } from 'node:events';
import { Job, JobManager, OperationCanceledError, PathRule, SubMonitor } from 'umbra-jobs';
import { A, A1, A2, AB, B, gate, MODES, outcomeOf, PENDING, settle, setUp } from '../waits/harness.js';

describe.each(MODES)('withRule, going by $mode', ({ trackContext, as }) => {
  test('waits its turn in the same line as jobs', async () => {
    const { manager, log, note, schedule } = setUp({ trackContext });
    schedule('before', { rule: A });
    void manager.withRule(A, note('scope'));
    schedule('after', { rule: A });
    schedule('urgent', { rule: A, priority: Job.INTERACTIVE });
    await settle();
    expect(log).toEqual(['urgent', 'before', 'scope', 'after']);
  });

  test('needs no worker, and takes none', async () => {
    const { manager, log, until, schedule } = setUp({ trackContext, concurrency: 1 });
    void manager.withRule(A, until('first scope', gate()));
    schedule('job', {}, until('job', gate()));
    schedule('queued');
    await settle();
    expect(await outcomeOf(manager.withRule(B, () => 'value'))).toBe('value');
    expect(log.toSorted()).toEqual(['first scope starts', 'job starts']);
  });

  const failure = new Error('failure');
  const fail = () => {
    throw failure;
  };
  test.each([
    ['returns', () => 1, 1],
    ['resolves', async () => 1, 1],
    ['throws', fail, failure],
    ['rejects', async () => fail(), failure],
  ])('releases the rule when the callback %s', async (_how, fn, outcome) => {
    const { manager, errors } = setUp({ trackContext });
    expect(await outcomeOf(manager.withRule(A, fn))).toBe(outcome);
    expect(await outcomeOf(manager.submit(() => 'free', { rule: A }))).toBe('free');
    expect(errors).toEqual([]);
  });

  test('leaves the line when its signal aborts, and those behind it move up', async () => {
    const { manager, log, note, until, schedule } = setUp({ trackContext });
    const controller = new AbortController();
    void manager.withRule(A, until('holder', gate()));
    const scope = manager.withRule(AB, note('scope'), { signal: controller.signal });
    schedule('behind', { rule: B });
    await settle();
    expect(log).toEqual(['holder starts']);
    controller.abort(failure);
    expect(await outcomeOf(scope)).toBe(failure);
    await settle();
    expect(log).toEqual(['holder starts', 'behind']);
  });

  test('keeps the rule after an abort until the callback really ends', async () => {
    const { manager, log, until, schedule } = setUp({ trackContext });
    const [controller, end] = [new AbortController(), gate()];
    let signal;
    const body = (monitor) => ((signal = monitor.signal), until('scope', end)());
    void manager.withRule(A, body, { signal: controller.signal });
    schedule('rival', { rule: A });
    await settle();
    controller.abort();
    await settle();
    expect(signal.aborted).toBe(true);
    end.open();
    await settle();
    expect(log).toEqual(['scope starts', 'scope ends', 'rival']);
  });

  test('leaves no listener on its signal', async () => {
    const { manager } = setUp({ trackContext });
    const { signal } = new AbortController();
    await Promise.all([1, 2, 3].map(() => manager.withRule(A, () => {}, { signal })));
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test('stops waiting when its job is cancelled', async () => {
    const { manager, log, note, until } = setUp({ trackContext });
    void manager.withRule(A, until('holder', gate()));
    const job = manager.submit((monitor) => manager.withRule(A, note('scope'), as(monitor)));
    await settle();
    manager.cancel();
    expect(await outcomeOf(job)).toBeInstanceOf(OperationCanceledError);
    expect(log).toEqual(['holder starts']);
  });

  test.each([
    ['rule', (manager) => manager.withRule('a', () => {})],
    ['fn', (manager) => manager.withRule(A, 7)],
    ['options', (manager) => manager.withRule(A, () => {}, null)],
    ['signal', (manager) => manager.withRule(A, () => {}, { signal: 7 })],
    ['monitor', (manager) => manager.withRule(A, () => {}, { monitor: 7 })],
  ])('rejects a bad %s by name, and holds nothing', async (name, call) => {
    const { manager } = setUp({ trackContext });
    const error = await outcomeOf(call(manager));
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(name);
    expect(await outcomeOf(manager.withRule(A, () => 'free'))).toBe('free');
  });

  describe.each([
    ['a job', (manager, rule, fn) => manager.submit(fn, { rule })],
    ['a scope', (manager, rule, fn) => manager.withRule(rule, fn)],
  ])('inside %s that holds a rule', (_owner, hold) => {
    test('a contained rule is granted ahead of the jobs that wait outside', async () => {
      const { manager, log, note, schedule } = setUp({ trackContext });
      void hold(manager, A, async (monitor) => {
        schedule('outside', { rule: A1, priority: Job.INTERACTIVE });
        await manager.withRule(A1, note('inner'), as(SubMonitor.convert(monitor, 2).split(1)));
      });
      await settle();
      expect(log).toEqual(['inner', 'outside']);
    });

    test.each([
      ['an unrelated rule', new PathRule('other'), 'other'],
      ['a wider rule', new PathRule('top'), 'top'],
    ])('%s is refused, naming both', async (_what, inner, innerName) => {
      const { manager, log, note } = setUp({ trackContext });
      const outer = new PathRule('top/held');
      const error = await outcomeOf(hold(manager, outer, (m) => manager.withRule(inner, note('inner'), as(m))));
      expect(error).toBeInstanceOf(RangeError);
      expect(error.message).toMatch(new RegExp(`top/held.*${innerName}`));
      expect(log).toEqual([]);
    });

    test('a reader cannot become a writer', async () => {
      const { manager } = setUp({ trackContext });
      const reader = hold(manager, new PathRule('a', { shared: true }), (m) => manager.withRule(A, () => {}, as(m)));
      expect(await outcomeOf(reader)).toBeInstanceOf(RangeError);
    });

    test('the outermost rule is the one that must contain it, also across a lock', async () => {
      const { manager } = setUp({ trackContext });
      const locked = (m) => manager.newLock().withLock((inner) => manager.withRule(A2, () => 'held', as(inner)), as(m));
      const owner = hold(manager, A, (m) => manager.withRule(A1, locked, as(m)));
      expect(await outcomeOf(owner)).toBe('held');
    });

    test('scopes side by side take turns if they conflict, and only then', async () => {
      const { manager, log, note, until } = setUp({ trackContext });
      const end = gate();
      const owner = hold(manager, A, (m) =>
        Promise.all([
          manager.withRule(A1, until('first', end), as(m)),
          manager.withRule(A1, note('conflicting'), as(m)),
          manager.withRule(A2, note('unrelated'), as(m)),
        ]),
      );
      await settle();
      end.open();
      expect(await outcomeOf(owner)).toHaveLength(3);
      expect(log).toEqual(['first starts', 'unrelated', 'first ends', 'conflicting']);
    });

    test('a scope that outlives its owner keeps its own rule, and no more', async () => {
      const { manager, log, until, schedule, errors } = setUp({ trackContext });
      const end = gate();
      await hold(manager, A, (m) => void manager.withRule(A1, until('inner', end), as(m)));
      schedule('rival', { rule: A1 });
      schedule('sibling', { rule: A2 });
      await settle();
      end.open();
      await settle();
      expect(log).toEqual(['inner starts', 'sibling', 'inner ends', 'rival']);
      expect(errors).toEqual([]);
    });

    test('a scope that has not started when its owner ends joins the line', async () => {
      const { manager, log, note, until, schedule } = setUp({ trackContext });
      const end = gate();
      await hold(manager, A, (m) => {
        schedule('in line', { rule: A1 });
        void manager.withRule(A1, until('first', end), as(m));
        void manager.withRule(A1, note('second'), as(m));
      });
      schedule('later', { rule: A1 });
      await settle();
      end.open();
      await settle();
      expect(log).toEqual(['first starts', 'first ends', 'in line', 'second', 'later']);
    });

    test('a scope that outlives the scope around it still keeps out the other scopes of their owner', async () => {
      const { manager, log, note, until } = setUp({ trackContext });
      const end = gate();
      void hold(manager, A, async (m) => {
        await manager.withRule(A, (middle) => void manager.withRule(A1, until('orphan', end), as(middle)), as(m));
        await manager.withRule(A1, note('next'), as(m));
      });
      await settle();
      end.open();
      await settle();
      expect(log).toEqual(['orphan starts', 'orphan ends', 'next']);
    });

    test('code left over from an owner that has ended waits like anybody else', async () => {
      const { manager, log, note, until } = setUp({ trackContext });
      const late = gate();
      let scope;
      await hold(manager, A, (m) => void late.opened.then(() => (scope = manager.withRule(A, note('late'), as(m)))));
      void manager.withRule(A, until('holder', gate()));
      late.open();
      await settle();
      expect(await outcomeOf(scope)).toBe(PENDING);
      expect(log).toEqual(['holder starts']);
    });
  });
});

test('currentRule is the innermost rule, and currentJob stays the job', async () => {
  const { manager, schedule } = setUp();
  const seen = [];
  const look = () => void seen.push([manager.currentJob()?.getName(), manager.currentRule()]);
  await schedule('job', { rule: A }, () => manager.withRule(A1, look).then(look)).join();
  expect(seen).toEqual([
    ['job', A1],
    ['job', A],
  ]);
});

test('a scope is still known inside a callback of another manager', async () => {
  const [files, other] = [new JobManager(), new JobManager()];
  const job = other.submit(() => files.withRule(A, () => other.withRule(B, () => files.withRule(A1, () => 'nested'))));
  expect(await outcomeOf(job)).toBe('nested');
});
