import { describe, expect, test } from '@jest/globals';
import { DeadlockError, MultiRule, NullProgressMonitor } from 'umbra-jobs';
import { A, A1, A2, B, gate, MODES, outcomeOf, PENDING, settle, setUp } from '../waits/harness.js';

describe.each(MODES)('a nested rule that is only inside the outermost, going by $mode', ({ trackContext, as }) => {
  function nesting(options = {}) {
    const parts = setUp({ trackContext, ...options });
    /** A body that takes the rules one inside the other, and then calls `last`. */
    const nest =
      ([rule, ...inner], last) =>
      (m) =>
        parts.manager.withRule(rule, inner.length ? nest(inner, last) : last, as(m));
    return { ...parts, nest };
  }

  test.each([[[A1, A2]], [[A1, A]], [[A1, A2, A1, A]]])('is granted: %s', async (rules) => {
    const { manager, nest } = nesting();
    expect(
      await outcomeOf(
        manager.submit(
          nest(rules, () => 'held'),
          { rule: A },
        ),
      ),
    ).toBe('held');
  });

  test('is refused outside that', async () => {
    const { manager, nest } = nesting();
    const error = await outcomeOf(
      manager.submit(
        nest([A1, B], () => {}),
        { rule: A },
      ),
    );
    expect(error.code).toBe('ERR_RULE_NOT_CONTAINED');
  });

  test('takes turns with a scope beside it, before and after', async () => {
    const { manager, nest, log, until } = nesting();
    const [first, wider] = [gate(), gate()];
    const body = async (m) => {
      const calls = [nest([A2], until('first', first))(m), nest([A1, A2], until('wider', wider))(m)];
      await calls[0];
      await Promise.all([calls[1], nest([A2], until('last', wider))(m)]);
    };
    void manager.submit(body, { rule: A });
    for (const next of [first, wider]) {
      await settle();
      next.open();
    }
    await settle();
    expect(log).toEqual(['first', 'wider', 'last'].flatMap((name) => [`${name} starts`, `${name} ends`]));
  });

  test('two that each want the rule of the other are a deadlock', async () => {
    const { manager, nest } = nesting();
    const body = (m) => Promise.allSettled([nest([A1, A2], () => 1)(m), nest([A2, A1], () => 2)(m)]);
    const [one, other] = await outcomeOf(manager.submit(body, { rule: A }));
    expect([one.value, other.reason]).toEqual([1, expect.any(DeadlockError)]);
  });
});

describe('endRule with no monitor, outside any job', () => {
  test('ends the one call that holds', async () => {
    const { manager } = setUp();
    const [, second] = [1, 2].map(() => manager.beginRule(A, new NullProgressMonitor()));
    expect(await outcomeOf(second)).toBe(PENDING);
    manager.endRule(A);
    expect(await outcomeOf(second)).toBeUndefined();
    manager.endRule(A);
    expect(() => manager.endRule(A)).toThrow(/monitor/);
  });

  test('is refused while a cancelled call could be meant as well', async () => {
    const { manager } = setUp();
    const monitors = [new NullProgressMonitor(), new NullProgressMonitor()];
    const calls = monitors.map((monitor) => manager.beginRule(A, monitor));
    monitors[1].setCanceled(true);
    await Promise.allSettled(calls);
    expect(() => manager.endRule(A)).toThrow(/monitor/);
    manager.endRule(A, monitors[1]);
    manager.endRule(A);
    expect(await outcomeOf(manager.withRule(A, () => 'free'))).toBe('free');
  });
});

test('beginRule and endRule take the undefined that combining no rules gives', async () => {
  const { manager } = setUp();
  await expect(manager.beginRule(MultiRule.combine())).resolves.toBeUndefined();
  expect(manager.endRule(MultiRule.combine())).toBeUndefined();
});

test('a loop that yields until somebody wants the rule lets the event loop turn', async () => {
  const { schedule, log } = setUp();
  const job = schedule('yielder', { rule: A }, async () => {
    setImmediate(() => schedule('rival', { rule: A }));
    while (!(await job.yieldRule()));
  });
  await job.join();
  expect(log).toEqual(['rival']);
});

test('tryAcquire takes only a free lock, and never passes one who waits', async () => {
  const lock = setUp().manager.newLock();
  const release = lock.tryAcquire();
  const waiting = lock.acquire();
  expect(lock.tryAcquire()).toBeUndefined();
  release();
  expect(lock.tryAcquire()).toBeUndefined();
  (await waiting)();
  expect(lock.tryAcquire()).toEqual(expect.any(Function));
});
