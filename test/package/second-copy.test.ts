import { describe, expect, jest, test } from '@jest/globals';
import * as ours from 'umbra-jobs';
import { Job, JobGroup, KeyRule, MultiRule, MultiStatus, PathRule, Status } from 'umbra-jobs';
import { gatesOf } from '../../src/redis/storage/gates.js';
import * as firstRelease from '../fixtures/first-release.js';
import * as onThreads from '../operations/fixtures/other-copy.js';
import { fixture, withPool } from '../operations/harness.js';
import { gate, settle, setUp, throwing } from '../support/jobs.js';

let twin: any;
await jest.isolateModulesAsync(async () => {
  const copy = await import('umbra-jobs');
  twin = { ...copy, ASYNC_FINISH: copy.Job.ASYNC_FINISH };
});

/** Rules of one copy, with every way in which two of them can meet. */
function rulesOf({ KeyRule, PathRule, MultiRule }: any) {
  class NamedKey extends KeyRule {
    toString = () => 'named';
  }
  const shared = { shared: true };
  return [
    new KeyRule('a'),
    new KeyRule('a', shared),
    new (NamedKey as any)('b'),
    new PathRule('a'),
    new PathRule('A\\b', shared),
    new PathRule('a/c'),
    MultiRule.combine(new KeyRule('b'), new PathRule('a/b')),
  ];
}

async function runTogether(first, second) {
  const { held, started, errors } = setUp();
  const jobs = [held('first', { rule: first }).schedule(), held('second', { rule: second }).schedule()];
  await settle();
  const together = started.length === 2;
  for (const job of jobs) await job.finish();
  expect([started, errors]).toEqual([['first', 'second'], []]);
  return together;
}

describe.each([
  ['the same version', twin],
  ['the first release', firstRelease],
])('a second copy, of %s', (_title, other: any) => {
  test('has classes of its own', () => {
    expect(other.KeyRule).not.toBe(KeyRule);
    expect(other.Status).not.toBe(Status);
  });

  test('its rules keep jobs apart exactly as ours do', async () => {
    const [here, there] = [rulesOf(ours), rulesOf(other)];
    for (const [i, a] of here.entries()) {
      for (const [j, b] of here.entries()) {
        const together = [await runTogether(a, there[j]), await runTogether(there[j], a)];
        expect({ i, j, together }).toEqual({ i, j, together: Array(2).fill(!a.isConflicting(b)) });
        expect(a.isConflicting(there[j])).toBe(a.isConflicting(b));
        if (i !== j) expect(a.contains(there[j])).toBe(a.contains(b));
      }
    }
  });

  test('rules of both copies combine, in either one', async () => {
    const mixed = MultiRule.combine(rulesOf(other).at(-1), new KeyRule('c')) as MultiRule;
    expect(mixed.children).toHaveLength(3);
    expect(await runTogether(mixed, new PathRule('a'))).toBe(false);
    const theirs = other.MultiRule.combine(new KeyRule('c'), new other.KeyRule('d'));
    expect(await runTogether(theirs, new KeyRule('d'))).toBe(false);
    expect(await runTogether(theirs, new other.KeyRule('c'))).toBe(false);
  });

  test('a subclass of its rule keeps its own idea of conflict', async () => {
    class Everything extends other.KeyRule {
      isConflicting() {
        return true;
      }
    }
    expect(await runTogether(new (Everything as any)('a'), new PathRule('b'))).toBe(false);
  });

  test('its rule serves for a scope, inside one of ours too', async () => {
    const { manager, job, started } = setUp();
    const end = gate();
    const scope = manager.withRule(new other.PathRule('a'), () => end.promise);
    job('inside a', { rule: new PathRule('a/b') }).schedule();
    await settle();
    expect(started).toEqual([]);
    end.open();
    await scope;
    const nested = () => manager.withRule(new other.PathRule('a/b'), () => 'held');
    expect(await manager.submit(nested, { rule: new PathRule('a') })).toBe('held');
  });

  test('its statuses are results, and not values', async () => {
    const { manager, job } = setUp();
    const resultOf = (body) => job('job', {}, body).schedule().join();
    const failure = other.Status.error('no');
    expect(await resultOf(async () => failure)).toBe(failure);
    expect(await resultOf(() => other.Status.OK_STATUS)).toBe(Status.OK_STATUS);
    expect(await resultOf(() => other.Status.CANCEL_STATUS)).toBe(Status.CANCEL_STATUS);
    expect(await resultOf(throwing(new other.OperationCanceledError()))).toBe(Status.CANCEL_STATUS);
    await expect(manager.submit(() => new other.MultiStatus('all', [failure]))).rejects.toThrow('all');
    expect(new MultiStatus('all', [failure]).severity).toBe(Status.ERROR);
  });

  test('its ASYNC_FINISH holds the rule until done', async () => {
    const { job, started } = setUp();
    const rule = new KeyRule('a');
    const first = job('first', { rule }, () => other.ASYNC_FINISH).schedule();
    job('second', { rule }).schedule();
    await settle();
    first.done(other.ASYNC_FINISH);
    expect([first.getState(), started]).toEqual([Job.RUNNING, ['first']]);
    first.done(other.Status.OK_STATUS, 7);
    expect(first.getResult()).toBe(Status.OK_STATUS);
    expect(first.getValue()).toBe(7);
  });

  test('its MultiStatus can be the result of a group', async () => {
    const { manager, job } = setUp();
    const result = new other.MultiStatus('theirs', []);
    class Group extends JobGroup {
      override computeGroupResult() {
        return result;
      }
    }
    const group = new Group('group', { manager });
    job('member', { group }).schedule();
    expect(await group.join()).toBe(result);
  });
});

test('a cluster takes the rules of the same version, and refuses those of the first release', () => {
  const gatesOfAll = (copy) => rulesOf(copy).map((rule) => gatesOf(rule, 'operation'));
  expect(gatesOfAll(twin)).toEqual(gatesOfAll(ours));
  for (const rule of rulesOf(firstRelease)) expect(() => gatesOf(rule, 'operation')).toThrow(/rule/);
});

test('statuses and cancels of another copy cross from a thread', async () => {
  const { onThread } = withPool({ module: fixture('other-copy.js') });
  const failure = (await onThread(onThreads.fail).join()) as MultiStatus;
  expect(failure).toMatchObject({ severity: Status.ERROR, message: 'both', children: [{ message: 'one' }] });
  expect(await onThread(onThreads.giveUp).join()).toBe(Status.CANCEL_STATUS);
}, 60_000);

test('data that only looks like a status or a cancel is not taken for one', async () => {
  const { manager, job } = setUp();
  const data = { isOK: false, umbraJobsStatus: 'asyncFinish', severity: 4, message: 'data' };
  const bare = Object.assign(Object.create(null), data);
  for (const value of [data, bare]) expect(await manager.submit(() => value)).toBe(value);
  const fields = { name: 'OperationCanceledError', code: 'ERR_OPERATION_CANCELED', umbraJobsCanceled: true };
  const failing = job('job', {}, throwing(Object.assign(new Error('no'), fields))).schedule();
  expect((await failing.join()).severity).toBe(Status.ERROR);
});

test('a custom rule with the fields of a built-in one stays its own kind', async () => {
  class Table {
    key = 'a';
    shared = false;
    contains(rule) {
      return rule === this;
    }
    isConflicting(rule) {
      return rule instanceof Table;
    }
    toString() {
      return 'Table(a)';
    }
  }
  expect(await runTogether(new Table(), new KeyRule('a'))).toBe(true);
});
