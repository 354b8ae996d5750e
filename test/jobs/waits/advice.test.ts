// Each test runs into a message, and then does all that the message advises.
import { describe, expect, test } from '@jest/globals';
import { DeadlockError, Job, type JobManager, MultiRule, PathRule } from 'umbra-jobs';
import { A, A1, AB, B, gate, MODES, outcomeOf, settle, setUp } from './harness.js';

const READ_A = new PathRule('a', { shared: true });
const ok = () => 'ok';

async function messageOf(promise: Promise<unknown>): Promise<string> {
  const error = await outcomeOf(promise);
  expect(error).toBeInstanceOf(DeadlockError);
  return error.message;
}

/** The value of a job with `rule` that follows up on one with `heldRule`. */
async function followUp(manager: JobManager, heldRule, rule) {
  const next = Job.create('next', ok, { manager, rule });
  Job.create('first', () => {}, { manager, rule: heldRule })
    .andThen(next)
    .schedule();
  await manager.join();
  return next.getValue();
}

describe.each(MODES)('the advice of a deadlock, going by $mode', ({ trackContext, as }) => {
  const newManager = (options = {}) => setUp({ trackContext, ...options }).manager;

  test('for a job that needs what its waiter holds', async () => {
    const manager = newManager();
    const holding = (body) => manager.submit(body, { rule: A });

    const message = await messageOf(holding((monitor) => manager.submit(ok, { rule: A1, ...as(monitor) })));

    expect(message).toMatch(/submit\(\) of the holder's monitor.*withRule\(\).*andThen\(\)/);
    expect(await holding(({ submit }) => submit(ok, { rule: A1 }))).toBe('ok');
    expect(await holding((monitor) => manager.withRule(A1, ok, as(monitor)))).toBe('ok');
    expect(await followUp(manager, A, A1)).toBe('ok');
  });

  test('for a shared job that needs what its waiter holds', async () => {
    const manager = newManager();
    const holding = (body) => manager.submit(body, { rule: A });
    const options = { rule: A1, share: 'key' };

    const awaited = await messageOf(holding((monitor) => manager.submit(ok, { ...options, ...as(monitor) })));
    const owned = await messageOf(holding(({ submit }) => submit(ok, options)));

    expect(awaited).toMatch(/\. Do that work under the rule already held, with withRule/);
    expect(owned).toMatch(/as a function with no share or replace key/);
    expect(await holding(({ submit }) => submit(ok, { rule: A1 }))).toBe('ok');
  });

  test.each([
    ['a reader that needs to write', READ_A, A],
    ['a job that needs more than its waiter holds', A1, A],
  ])('for %s', async (_case, held, needed) => {
    const manager = newManager();
    const asChild = ({ submit }) => submit(ok, { rule: needed });
    const asStranger = (monitor) => manager.submit(ok, { rule: needed, ...as(monitor) });

    for (const body of [asChild, asStranger]) {
      const message = await messageOf(manager.submit(body, { rule: held }));
      expect(message).toMatch(/Give the holder a rule that contains the one needed.*andThen/);
      expect(message).not.toMatch(/withRule/);
    }
    expect(await manager.submit(asChild, { rule: needed })).toBe('ok');
    expect(await followUp(manager, held, needed)).toBe('ok');
  });

  test('for a job that needs what the waiter of its waiter holds', async () => {
    const manager = newManager();
    const strangers = (outer) => manager.submit((inner) => manager.submit(ok, { rule: A1, ...as(inner) }), as(outer));
    const children = (outer) => outer.submit((inner) => inner.submit(ok, { rule: A1 }));

    const message = await messageOf(manager.submit(strangers, { rule: A }));

    expect(message).toMatch(/submit\(\) of the holder's monitor/);
    expect(message).not.toMatch(/withRule/);
    expect(await manager.submit(children, { rule: A })).toBe('ok');
  });

  test('for a withRule that needs what the waiter of its job holds', async () => {
    const manager = newManager();
    const take = (monitor) => manager.withRule(A1, ok, as(monitor));

    const message = await messageOf(manager.submit((monitor) => manager.submit(take, as(monitor)), { rule: A }));

    expect(message).toMatch(/Start the job that asks with the submit\(\) of the holder's/);
    expect(await manager.submit(({ submit }) => submit(take), { rule: A })).toBe('ok');
  });

  test('for two jobs that each need what the other holds', async () => {
    const manager = newManager();
    const cross = (first, second) => {
      const both = gate();
      const needing =
        (rule) =>
        async ({ submit }) => (await both.opened, submit(ok, { rule }));
      void settle().then(both.open);
      return Promise.allSettled([
        manager.submit(needing(B), { rule: first }),
        manager.submit(needing(A), { rule: second }),
      ]);
    };

    const [{ reason }]: any = (await cross(A, B)).filter(({ status }) => status === 'rejected');

    expect(reason.message).toMatch(/take rules together with MultiRule.combine/);
    expect(await cross(AB, MultiRule.combine(B, A))).toMatchObject([{ value: 'ok' }, { value: 'ok' }]);
  });

  test('for two locks that are taken in two orders', async () => {
    const manager = newManager();
    const [x, y] = [manager.newLock(), manager.newLock()];
    const nest = (outer, inner) => outer.withLock(async (monitor) => (await settle(), inner.withLock(ok, as(monitor))));

    const [{ reason }]: any = (await Promise.allSettled([nest(x, y), nest(y, x)])).filter((each) => 'reason' in each);

    expect(reason.message).toMatch(/in one order everywhere/);
    expect(await Promise.all([nest(x, y), nest(x, y)])).toEqual(['ok', 'ok']);
  });

  test('for a lock that is acquired twice', async () => {
    const manager = newManager();
    const lock = manager.newLock();
    const twice = (releasesFirst) => async (monitor) => {
      const release = await lock.acquire(as(monitor));
      if (releasesFirst) release();
      (await lock.acquire(as(monitor)).catch((error) => (release(), Promise.reject(error))))();
      return 'ok';
    };

    expect(await messageOf(manager.submit(twice(false)))).toMatch(/Release it before asking again.*withLock/);
    expect(await manager.submit(twice(true))).toBe('ok');
    expect(await lock.withLock((monitor) => lock.withLock(ok, as(monitor)))).toBe('ok');
  });

  test('for a lock that a job holds while its child needs it', async () => {
    const manager = newManager();
    const lock = manager.newLock();
    const child = (monitor) => lock.withLock(ok, as(monitor));
    const inside = (monitor) => lock.withLock(({ submit }) => submit(child), as(monitor));
    const afterwards = async (monitor) => (await lock.withLock(ok, as(monitor)), monitor.submit(child));

    expect(await messageOf(manager.submit(inside))).toMatch(/Release the lock before waiting for a job/);
    expect(await manager.submit(afterwards)).toBe('ok');
  });

  test('for a job that joins itself', async () => {
    const manager = newManager();
    const job: Job = Job.create('self', (monitor) => job.join(as(monitor)), { manager });

    expect(await messageOf(manager.submit(job))).toMatch(/Follow up with andThen/);
    expect(await followUp(manager, undefined, undefined)).toBe('ok');
  });

  test('for a job that waits for its own replacement', async () => {
    const manager = newManager();
    const replace = (body, options = {}) => manager.submit(body, { replace: 'key', ...options });

    for (const body of [(monitor) => replace(ok, as(monitor)), ({ submit }) => submit(ok, { replace: 'key' })]) {
      const message = await messageOf(replace(body));
      expect(message).toMatch(/call manager.submit\(\) and do not wait for the replacement/);
      expect(message).not.toMatch(/rule/i);
    }
    expect(await replace((monitor) => void replace(ok, as(monitor)))).toBe('ok');
  });

  test('for a wait that strictLimit makes impossible', async () => {
    const manager = newManager({ concurrency: 1, strictLimit: true });
    const parent = async ({ submit }) => await submit(ok);

    expect(await messageOf(manager.submit(parent))).toMatch(/follow up with andThen\(\), or raise the limit/);
    expect(await followUp(manager, undefined, undefined)).toBe('ok');
    manager.setConcurrency(2);
    expect(await manager.submit(parent)).toBe('ok');
  });
});

test('the advice to detach a callback that a job has merely set off', async () => {
  const { manager } = setUp();
  const setOff = async (wrap) => {
    let outcome;
    await manager.submit(
      async () => {
        outcome = wrap(async () => await manager.submit(ok, { rule: A })).catch((error) => error.message);
        await settle();
      },
      { rule: A },
    );
    return outcome;
  };

  expect(await setOff((callback) => callback())).toMatch(/wrap it in manager.detach/);
  expect(await setOff((callback) => manager.detach(callback))).toBe('ok');
});
