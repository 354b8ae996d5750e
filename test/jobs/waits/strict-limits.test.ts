import { describe, expect, test } from '@jest/globals';
import { DeadlockError, JobGroup } from 'umbra-jobs';
import { A, gate, MODES, outcomeOf, PENDING, settle, setUp } from './harness.js';

describe.each(MODES.flatMap((mode) => ['manager', 'group'].map((on) => ({ ...mode, on }))))(
  'strictLimit on a $on, going by $mode',
  ({ trackContext, as, on }) => {
    function strict(concurrency) {
      const limits = { concurrency, strictLimit: true };
      const parts = setUp({ trackContext, ...(on === 'manager' && limits) });
      const limited = on === 'group' ? { group: new JobGroup('db', { manager: parts.manager, ...limits }) } : {};
      return { ...parts, limited, submit: (fn, options = {}) => parts.manager.submit(fn, { ...limited, ...options }) };
    }

    test('refuses a wait that it makes impossible, and the child never runs', async () => {
      const { submit, log, note, manager } = strict(1);
      const error = await outcomeOf(
        submit((m) => submit(note('child'), { name: 'child', ...as(m) }), { name: 'parent' }),
      );
      expect(error).toBeInstanceOf(DeadlockError);
      expect(error.message).toMatch(/"parent" waits for job "child".*strictLimit/);
      expect([log, manager.find()]).toEqual([[], []]);
    });

    test('does not lend, and does not refuse while another holder can end', async () => {
      const { submit } = strict(2);
      const other = gate();
      void submit(() => other.opened);
      const parent = submit((m) => submit(() => 'child', as(m)));
      expect(await outcomeOf(parent)).toBe(PENDING);
      other.open();
      expect(await outcomeOf(parent)).toBe('child');
    });

    test('refuses only the newest of the parents that fill it', async () => {
      const { submit } = strict(2);
      const parents = [1, 2].map(() => outcomeOf(submit((m) => submit(() => 'child', as(m)))));
      expect(await Promise.all(parents)).toEqual(['child', expect.any(DeadlockError)]);
    });

    test('lets what is awaited pass a job that lacks the seat of the waiter', async () => {
      const { submit, manager, schedule, limited } = strict(1);
      const parent = submit(
        (m) => (schedule('ahead', { rule: A, ...limited }), manager.withRule(A, () => 'held', as(m))),
      );
      expect(await outcomeOf(parent)).toBe('held');
    });

    test('refuses a producer that waits for the jobs which need its seat', async () => {
      const { submit, manager, schedule, limited, log } = strict(1);
      const error = await outcomeOf(submit((m) => (schedule('item', limited), manager.whenQueuedBelow(1, as(m)))));
      await settle();
      expect(error.message).toMatch(/shorter queue.*strictLimit/);
      expect(log).toEqual(['item']);
    });

    test('a producer keeps its seat, and goes on when another holder has made room', async () => {
      const { submit, manager, schedule, limited, log } = strict(2);
      const other = gate();
      void submit(() => other.opened);
      const producer = submit((m) => (schedule('item', limited), manager.whenQueuedBelow(1, as(m))));
      expect([await outcomeOf(producer), log]).toEqual([PENDING, []]);
      other.open();
      expect([await outcomeOf(producer), log]).toEqual([undefined, ['item']]);
    });

    test('a drain from its only holder ends', async () => {
      const { submit, manager, schedule, limited } = strict(1);
      const stillRunning = submit((m) => (schedule('item', limited), manager.shutdown({ drain: true, ...as(m) })));
      expect(await outcomeOf(stillRunning)).toHaveLength(1);
    });
  },
);

test('a job that needs a strict worker lends its group slot to the producer that has one', async () => {
  const { manager, schedule } = setUp({ concurrency: 2, strictLimit: true });
  const group = new JobGroup('group', { manager, concurrency: 1 });
  const go = gate();
  const producer = manager.submit(() => manager.whenQueuedBelow(2), { group, rule: A });
  const parent = manager.submit(() => go.opened.then(() => manager.submit(() => 'child')), { group });
  schedule('blocked', { rule: A });
  schedule('asleep').sleep();
  await settle();
  go.open();
  expect(await outcomeOf(Promise.all([producer, parent]))).toEqual([undefined, 'child']);
});

test('a producer leaves out the jobs that need the strict slot of one whom it blocks', async () => {
  const { manager, schedule } = setUp();
  const group = new JobGroup('db', { manager, concurrency: 1, strictLimit: true });
  const go = gate();
  const producer = manager.withRule(A, () => go.opened.then(() => manager.whenQueuedBelow(1)));
  const holder = manager.submit(() => manager.submit(() => 'child', { rule: A }), { group });
  schedule('member', { group });
  await settle();
  go.open();
  expect(await outcomeOf(Promise.all([producer, holder]))).toEqual([undefined, 'child']);
});

test('two strict groups whose members await each other are a deadlock', async () => {
  const { manager } = setUp();
  const [left, right] = ['left', 'right'].map((name) => new JobGroup(name, { concurrency: 1, strictLimit: true }));
  const parent = (group, other) =>
    outcomeOf(manager.submit(() => manager.submit(() => 'child', { group: other }), { group }));
  expect(await Promise.all([parent(left, right), parent(right, left)])).toEqual(['child', expect.any(DeadlockError)]);
});
