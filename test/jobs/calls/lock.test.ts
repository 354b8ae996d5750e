import { describe, expect, test } from '@jest/globals';
import { DeadlockError } from 'umbra-jobs';
import { A, gate, MODES, outcomeOf, PENDING, settle, setUp } from '../waits/harness.js';

describe.each(MODES)('a lock, going by $mode', ({ trackContext, as }) => {
  function setUpLock() {
    const parts = setUp({ trackContext });
    return { ...parts, lock: parts.manager.newLock() };
  }

  test('may be taken while holding any rule, or another lock', async () => {
    const { manager, lock } = setUpLock();
    const inner = (m) => manager.newLock().withLock(() => 'inside', as(m));
    expect(await outcomeOf(manager.submit((m) => lock.withLock(inner, as(m)), { rule: A }))).toBe('inside');
  });

  test('is released when its callback throws', async () => {
    const { lock } = setUpLock();
    await expect(lock.withLock(() => Promise.reject(new Error('failure')))).rejects.toThrow('failure');
    expect(await outcomeOf(lock.withLock(() => 'free'))).toBe('free');
  });

  test('re-enters from inside its own callback, also through a rule', async () => {
    const { manager, lock } = setUpLock();
    const again = (m) => lock.withLock(() => 'again', as(m));
    const outer = lock.withLock(async (m) => [await again(m), await manager.withRule(A, again, as(m))]);
    expect(await outcomeOf(outer)).toEqual(['again', 'again']);
  });

  test.each([
    ['one job', (manager, _lock, body) => manager.submit(body)],
    ['its own callback', (_manager, lock, body) => lock.withLock(body)],
  ])('calls side by side in %s take turns', async (_where, within) => {
    const { manager, lock, log, note, until } = setUpLock();
    const end = gate();
    void within(manager, lock, (m) =>
      Promise.all([lock.withLock(until('first', end), as(m)), lock.withLock(note('second'), as(m))]),
    );
    await settle();
    end.open();
    await settle();
    expect(log).toEqual(['first starts', 'first ends', 'second']);
  });

  test('a job that is started inside the callback does not re-enter', async () => {
    const { lock, log, note, until, schedule } = setUpLock();
    const end = gate();
    void lock.withLock(() => (schedule('job', {}, (m) => lock.withLock(note('job'), as(m))), until('holder', end)()));
    await settle();
    end.open();
    await settle();
    expect(log).toEqual(['holder starts', 'holder ends', 'job']);
  });

  test('a re-entered call that outlives the outer one keeps the lock', async () => {
    const { lock } = setUpLock();
    await lock.withLock((m) => void lock.withLock(() => gate().opened, as(m)));
    expect(await outcomeOf(lock.acquire())).toBe(PENDING);
  });

  test('acquire holds until its function is called, and calling that twice frees nobody else', async () => {
    const { lock } = setUpLock();
    const release = await lock.acquire();
    const second = lock.acquire();
    expect(await outcomeOf(second)).toBe(PENDING);
    release();
    expect(await outcomeOf(second)).toBeInstanceOf(Function);
    release();
    expect(await outcomeOf(lock.acquire())).toBe(PENDING);
  });

  test('a second acquire by the same job is a deadlock, unless the first was released', async () => {
    const { manager, lock, errors } = setUpLock();
    const job = manager.submit(async (m) => {
      (await lock.acquire(as(m)))();
      const release = await lock.acquire(as(m));
      return [
        await lock
          .acquire(as(m))
          .finally(release)
          .catch((error) => error),
      ];
    });
    expect(await outcomeOf(job)).toEqual([expect.any(DeadlockError)]);
    expect(errors).toEqual([]);
  });

  test('acquire inside the callback of the same lock is a deadlock', async () => {
    const { lock } = setUpLock();
    expect(await outcomeOf(lock.withLock((m) => lock.acquire(as(m))))).toBeInstanceOf(DeadlockError);
  });

  test('an aborted wait never takes the lock', async () => {
    const { lock } = setUpLock();
    const controller = new AbortController();
    const release = await lock.acquire();
    const aborted = lock.acquire({ signal: controller.signal });
    controller.abort('enough');
    release();
    expect(await outcomeOf(aborted)).toBe('enough');
    expect(await outcomeOf(lock.withLock(() => 'free'))).toBe('free');
  });

  test('a lock that a job has left open is released and reported', async () => {
    const { lock, errors, schedule } = setUpLock();
    schedule('careless', {}, (m) => lock.acquire(as(m)));
    await settle();
    expect(await outcomeOf(lock.withLock(() => 'free'))).toBe('free');
    expect(errors.map((error) => error.message)).toEqual([expect.stringContaining('careless')]);
  });
});
