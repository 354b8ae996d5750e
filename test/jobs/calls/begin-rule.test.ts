import { describe, expect, test } from '@jest/globals';
import { DeadlockError, NullProgressMonitor, OperationCanceledError } from 'umbra-jobs';
import { A, A1, B, gate, MODES, outcomeOf, PENDING, settle, setUp } from '../waits/harness.js';

async function section(manager, rule, monitor, body) {
  try {
    await manager.beginRule(rule, monitor);
    return await body();
  } finally {
    manager.endRule(rule, monitor);
  }
}

const tryToTake = (manager, rule) => outcomeOf(manager.withRule(rule, () => 'free'));

describe('beginRule outside a job', () => {
  test('holds the rule until endRule', async () => {
    const { manager, log, schedule } = setUp();
    const owner = new NullProgressMonitor();
    await manager.beginRule(A, owner);
    schedule('rival', { rule: A });
    await settle();
    expect(log).toEqual([]);
    manager.endRule(A, owner);
    await settle();
    expect(log).toEqual(['rival']);
  });

  test('needs a monitor', async () => {
    const { manager } = setUp();
    expect(await outcomeOf(manager.beginRule(A))).toBeInstanceOf(TypeError);
    expect(await tryToTake(manager, A)).toBe('free');
  });

  test('nests for one owner, and holds until the outermost endRule', async () => {
    const { manager } = setUp();
    const owner = new NullProgressMonitor();
    await manager.beginRule(A, owner);
    expect(await outcomeOf(section(manager, A, owner, () => 'nested'))).toBe('nested');
    expect(await outcomeOf(section(manager, B, owner, () => 'nested'))).toBeInstanceOf(RangeError);
    expect(await tryToTake(manager, A)).toBe(PENDING);
    manager.endRule(A, owner);
    expect(await tryToTake(manager, A)).toBe('free');
  });

  test.each(['before', 'during'])('a cancel %s the wait never releases the hold of another owner', async (when) => {
    const { manager } = setUp();
    const [holder, waiter] = [new NullProgressMonitor(), new NullProgressMonitor()];
    await manager.beginRule(A, holder);
    if (when === 'before') waiter.setCanceled(true);
    const attempt = section(manager, A, waiter, () => 'ran');
    waiter.setCanceled(true);
    expect(await outcomeOf(attempt)).toBeInstanceOf(OperationCanceledError);
    expect(await tryToTake(manager, A)).toBe(PENDING);
  });

  test('a cancelled inner call does not release the outer hold of its own owner', async () => {
    const { manager } = setUp();
    const owner = new NullProgressMonitor();
    await manager.beginRule(A, owner);
    owner.setCanceled(true);
    expect(await outcomeOf(section(manager, A, owner, () => 'ran'))).toBeInstanceOf(OperationCanceledError);
    expect(await tryToTake(manager, A)).toBe(PENDING);
  });

  test('endRule by a stranger, or out of order, throws and releases nothing', async () => {
    const { manager } = setUp();
    const owner = new NullProgressMonitor();
    await manager.beginRule(A, owner);
    await manager.beginRule(A1, owner);
    expect(() => manager.endRule(A1, new NullProgressMonitor())).toThrow(RangeError);
    expect(() => manager.endRule(A, owner)).toThrow(RangeError);
    expect(await tryToTake(manager, A)).toBe(PENDING);
  });

  test('an owner that waits for a job which needs its rule gets a DeadlockError', async () => {
    const { manager } = setUp();
    const monitor = new NullProgressMonitor();
    const attempt = section(manager, A, monitor, () => manager.submit(() => {}, { rule: A, monitor }));
    expect(await outcomeOf(attempt)).toBeInstanceOf(DeadlockError);
  });

  test('the owner can take a contained rule from inside a lock', async () => {
    const { manager } = setUp();
    const monitor = new NullProgressMonitor();
    const locked = (inner) => manager.withRule(A1, () => 'nested', { monitor: inner });
    const attempt = section(manager, A, monitor, () => manager.newLock().withLock(locked, { monitor }));
    expect(await outcomeOf(attempt)).toBe('nested');
  });
});

describe.each(MODES)('beginRule in a job, going by $mode', ({ trackContext, as }) => {
  test('holds the rule across awaits, until endRule', async () => {
    const { manager, log, until, schedule, errors } = setUp({ trackContext });
    const end = gate();
    schedule('job', {}, (m) => section(manager, A, as(m).monitor, until('section', end)).then(() => gate().opened));
    await settle();
    schedule('rival', { rule: A });
    await settle();
    end.open();
    await settle();
    expect(log).toEqual(['section starts', 'section ends', 'rival']);
    expect(errors).toEqual([]);
  });

  test('takes only a rule that the rule of the job contains', async () => {
    const { manager } = setUp({ trackContext });
    const take = (rule) => manager.submit((m) => section(manager, rule, as(m).monitor, () => 'ran'), { rule: A });
    expect(await outcomeOf(take(A1))).toBe('ran');
    expect(await outcomeOf(take(B))).toBeInstanceOf(RangeError);
  });

  test('a job that is cancelled while it waits leaves the holder alone', async () => {
    const { manager, errors } = setUp({ trackContext });
    await manager.beginRule(A, new NullProgressMonitor());
    const job = manager.submit((m) => section(manager, A, as(m).monitor, () => 'ran'));
    await settle();
    manager.cancel();
    expect(await outcomeOf(job)).toBeInstanceOf(OperationCanceledError);
    expect(await tryToTake(manager, A)).toBe(PENDING);
    expect(errors).toEqual([]);
  });

  test('a rule left open is released and reported once, and a late endRule harms nobody', async () => {
    const { manager, errors, schedule } = setUp({ trackContext });
    const late = gate();
    let leftOver;
    schedule('careless', {}, (m) => void (leftOver = section(manager, A, as(m).monitor, () => late.opened)));
    await settle();
    expect(await outcomeOf(manager.beginRule(A, new NullProgressMonitor()))).toBeUndefined();
    late.open('ended');
    expect(await outcomeOf(leftOver)).toBe('ended');
    expect(await tryToTake(manager, A)).toBe(PENDING);
    expect(errors.map((error) => error.message)).toEqual([expect.stringMatching(/endRule.*careless/)]);
  });

  test('a call that still waits when its job ends never takes the rule', async () => {
    const { manager } = setUp({ trackContext });
    const holder = new NullProgressMonitor();
    await manager.beginRule(A, holder);
    await manager.submit((m) => void manager.beginRule(A, as(m).monitor));
    manager.endRule(A, holder);
    expect(await tryToTake(manager, A)).toBe('free');
  });

  test('sections side by side with monitors of their own take turns', async () => {
    const { manager, log, note, until } = setUp({ trackContext });
    const end = gate();
    const run = (body) => section(manager, A, new NullProgressMonitor(), body);
    void manager.submit(() => Promise.all([run(until('first', end)), run(note('second'))]));
    await settle();
    end.open();
    await settle();
    expect(log).toEqual(['first starts', 'first ends', 'second']);
  });

  test.each([
    ['beginRule', (manager, m) => section(manager, A, as(m).monitor, () => 2)],
    ['withRule', (manager, m) => manager.withRule(A, () => 2, as(m))],
  ])('a section beside a call of %s is no deadlock when both had to wait', async (_call, second) => {
    const { manager } = setUp({ trackContext });
    const end = gate();
    void manager.withRule(A, () => end.opened);
    const job = manager.submit((m) => Promise.all([section(manager, A, as(m).monitor, () => 1), second(manager, m)]));
    await settle();
    end.open();
    expect(await outcomeOf(job)).toEqual([1, 2]);
  });
});

test('two sections that one job begins side by side take turns', async () => {
  const { manager, log, until } = setUp();
  const ends = [gate(), gate()];
  void manager.submit(() => Promise.all(ends.map((end, n) => section(manager, A, undefined, until(`${n}`, end)))));
  await settle();
  expect(log).toEqual(['0 starts']);
  ends[0].open();
  await settle();
  expect(log).toEqual(['0 starts', '0 ends', '1 starts']);
});
