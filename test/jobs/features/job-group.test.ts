import { describe, expect, test } from '@jest/globals';
import { Job, JobGroup, JobManager, MultiStatus, Status } from 'umbra-jobs';
import { advance, pause, setUp, throwing, untilAborted, useFakeClock, watch } from '../../support/fake-clock.js';

useFakeClock();
const boom = new Error('boom');
const severities = (statuses) => statuses.map((status) => status.severity);

describe('a group', () => {
  test('is ACTIVE while a member runs, waits or sleeps, and ends when it is empty', async () => {
    const { job } = setUp({ concurrency: 1 });
    const group = new JobGroup('g');
    const members = ['a', 'b', 'c'].map((name) => job(name, { group }, () => pause(10)));
    expect([group.getName(), group.getState(), group.getResult()]).toEqual(['g', JobGroup.NONE, undefined]);
    members.forEach((member, index) => member.schedule(index === 2 ? 50 : 0));
    const joined = watch(group.join());
    await advance();
    expect(group.getActiveJobs().map((member) => member.getState())).toEqual([Job.RUNNING, Job.WAITING, Job.SLEEPING]);
    await advance(59);
    expect([group.getState(), joined.state]).toEqual([JobGroup.ACTIVE, 'pending']);
    await advance(1);
    expect([group.getState(), group.getActiveJobs()]).toEqual([JobGroup.NONE, []]);
    expect(joined.value).toBeInstanceOf(MultiStatus);
    expect(joined.value.isOK()).toBe(true);
    expect(group.getResult()).toBe(joined.value);
    expect(await group.join()).toBe(joined.value);
  });

  test('that was never used joins at once with OK', async () => {
    expect((await new JobGroup('g').join()).isOK()).toBe(true);
  });

  test('gives its manager to jobs that name none, by the option or by setJobGroup', async () => {
    const { manager } = setUp();
    const group = new JobGroup('g', { manager });
    const late = Job.create('late', () => {});
    late.setJobGroup(group);
    late.schedule(1);
    Job.create('early', () => {}, { group }).schedule(1);
    expect(manager.find().map((member) => member.getName())).toEqual(['late', 'early']);
    expect(late.getJobGroup()).toBe(group);
    expect(() => late.setJobGroup(undefined)).toThrow(/NONE/);
  });

  test('no longer limits or counts a job that has left it', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g', { concurrency: 1 });
    job('member', { group }, () => pause(10)).schedule();
    const former = job('former', { group }, () => Status.warning('w'));
    former.setJobGroup(undefined);
    former.schedule();
    await advance(10);
    expect(starts).toEqual(['member@0', 'former@0']);
    expect(group.getResult()!.isOK()).toBe(true);
  });

  test('starts afresh when it is used again', async () => {
    const { job } = setUp();
    const group = new JobGroup('g', { failFast: true });
    job('bad', { group }, throwing(boom)).schedule();
    expect((await group.join()).severity).toBe(Status.ERROR);
    job('good', { group }).schedule();
    job('good', { group }).schedule();
    expect((await group.join()).isOK()).toBe(true);
  });

  test('does not end between a member and its rerun, retry or follow-up', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g');
    const last = job('last', { group, retry: { attempts: 2, delay: 0 } }, throwing(boom));
    const next = job('next', { group }, () => void (starts.length === 2 && next.schedule()));
    job('first', { group }).andThen(next).schedule();
    next.andThen(last);
    expect((await group.join()).children.map((child) => child.cause)).toEqual([boom]);
    expect(starts.slice(0, 2)).toEqual(['first@0', 'next@0']);
    expect(starts.filter((start) => start === 'next@0')).toHaveLength(2);
  });

  test('stays open for a slow producer until every keepOpen is released, each counting once', async () => {
    const { job } = setUp();
    const group = new JobGroup('g');
    const [first, second] = [group.keepOpen(), group.keepOpen()];
    const joined = watch(group.join());
    job('a', { group }, () => Status.warning('a')).schedule();
    await advance(10);
    first();
    first();
    job('b', { group }, () => Status.info('b')).schedule();
    await advance(10);
    expect([group.getState(), joined.state]).toEqual([JobGroup.ACTIVE, 'pending']);
    second();
    await advance();
    expect(joined.value.children.map((child) => child.message)).toEqual(['a', 'b']);
  });

  test('goes on when a join is aborted', async () => {
    const { job } = setUp();
    const group = new JobGroup('g');
    const controller = new AbortController();
    job('a', { group }, () => pause(10)).schedule();
    const joined = watch(group.join({ signal: controller.signal }));
    controller.abort(boom);
    await advance(10);
    expect(joined).toEqual({ state: 'rejected', value: boom });
    expect(group.getResult()!.isOK()).toBe(true);
  });

  test('can be joined by a job at concurrency 1, but not by its own member', async () => {
    const { manager, job } = setUp({ concurrency: 1 });
    const group = new JobGroup('g');
    const outsider = manager.submit(() => (job('a', { group }).schedule(), group.join().then((r) => r.isOK())));
    expect(await outsider).toBe(true);
    const member = manager.submit(async () => void (await group.join()), { group });
    await expect(member).rejects.toMatchObject({ name: 'DeadlockError' });
  });

  test('with no manager yet borrows the worker of a job that joined it before its first member', async () => {
    const { manager, job } = setUp({ concurrency: 1 });
    const parent = watch(
      manager.submit(async () => {
        const group = new JobGroup('g');
        const release = group.keepOpen();
        const joined = group.join();
        job('a', { group }).schedule();
        release();
        await joined;
      }),
    );
    await advance();
    expect(parent.state).toBe('resolved');
  });
});

describe('cancelling a group', () => {
  test('cancels its members and those scheduled meanwhile, and no other job', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g', { concurrency: 1 });
    job('running', { group }, (monitor) => untilAborted(monitor).finally(() => pause(10))).schedule();
    job('waiting', { group }).schedule();
    job('sleeping', { group }).schedule(5);
    job('other').schedule(5);
    await advance();
    group.cancel();
    const late = job('late', { group }).schedule();
    expect([group.getState(), late.getResult()]).toEqual([JobGroup.CANCELING, Status.CANCEL_STATUS]);
    await advance(10);
    expect(starts).toEqual(['running@0', 'other@5']);
    expect(group.getState()).toBe(JobGroup.NONE);
    expect(severities(group.getResult()!.children)).toEqual(Array(4).fill(Status.CANCEL));
  });

  test('does nothing in NONE', async () => {
    const group = new JobGroup('g');
    group.cancel();
    expect(await setUp().manager.submit(() => 1, { group })).toBe(1);
  });

  test('ends the series and the retries of its members', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g');
    job('series', { group, repeat: { rate: 10 } }).schedule();
    job('retry', { group, retry: { attempts: 9 } }, throwing(boom)).schedule();
    await advance(5);
    group.cancel();
    await advance(1000);
    expect([starts, group.getState()]).toEqual([['series@0', 'retry@0'], JobGroup.NONE]);
  });

  test('copes with 20,000 waiting members', async () => {
    const { job, starts } = setUp({ onWarning: () => {} });
    const group = new JobGroup('g', { concurrency: 1, failFast: true });
    job('bad', { group }, () => pause(1).then(throwing(boom))).schedule();
    for (let n = 0; n < 20_000; n++) job('m', { group }).schedule();
    await advance(1);
    expect((await group.join()).children).toHaveLength(20_001);
    expect(starts).toEqual(['bad@0']);
  });
});

describe('a failure in a group', () => {
  test('leaves the other members alone by default', async () => {
    const { job, starts, errors } = setUp({ concurrency: 1 });
    const group = new JobGroup('g');
    job('bad', { group }, throwing(boom)).schedule();
    job('good', { group }).schedule();
    expect((await group.join()).children.map((child) => child.cause)).toEqual([boom]);
    expect([starts, errors]).toEqual([['bad@0', 'good@0'], [boom]]);
  });

  test('cancels the others with failFast, and outranks their CANCEL', async () => {
    const { job, starts } = setUp();
    const group = new JobGroup('g', { failFast: true, concurrency: 2 });
    job('running', { group }, untilAborted).schedule();
    job('bad', { group }, throwing(boom)).schedule();
    job('waiting', { group }).schedule();
    const result = await group.join();
    expect(starts).toEqual(['running@0', 'bad@0']);
    expect(severities([result, ...result.children])).toEqual([
      Status.ERROR,
      Status.ERROR,
      Status.CANCEL,
      Status.CANCEL,
    ]);
  });

  test('for failFast is neither a warning, a cancel, nor an attempt that is retried', async () => {
    const { job, starts } = setUp({ concurrency: 1 });
    const group = new JobGroup('g', { failFast: true });
    job('warns', { group }, () => Status.warning('w')).schedule();
    job('cancels', { group }, () => Status.CANCEL_STATUS).schedule();
    job(
      'flaky',
      { group, retry: { attempts: 2, delay: 0 } },
      () => starts.length === 3 && Status.error('e'),
    ).schedule();
    job('last', { group }).schedule(5);
    await advance(5);
    expect(starts).toEqual(['warns@0', 'cancels@0', 'flaky@0', 'flaky@0', 'last@5']);
  });
});

describe("a group's hooks", () => {
  const groupWith = (hooks): JobGroup => Object.assign(new JobGroup('g'), hooks);

  test('shouldCancel is told each result and the counts, until it says yes', async () => {
    const { job, starts } = setUp({ concurrency: 1 });
    const calls: unknown[] = [];
    const group = groupWith({
      shouldCancel: (last, failed, canceled) => (calls.push([last.severity, failed, canceled]), failed === 2),
    });
    const results = [Status.OK_STATUS, Status.error('1'), Status.CANCEL_STATUS, Status.error('2'), Status.OK_STATUS];
    for (const result of results) job('m', { group }, () => result).schedule();
    await group.join();
    expect(calls.join(' ')).toBe('0,0,0 4,1,0 8,1,1 4,2,1');
    expect(starts).toHaveLength(4);
  });

  test('computeGroupResult makes the result from those of all members', async () => {
    const { job } = setUp();
    const group = groupWith({ computeGroupResult: (results) => new MultiStatus('mine', results) });
    job('a', { group }).schedule();
    job('b', { group }, () => Status.warning('w')).schedule();
    const result = await group.join();
    expect([result.message, severities(result.children)]).toEqual(['mine', [Status.OK, Status.WARNING]]);
  });

  test.each(['shouldCancel', 'computeGroupResult'])('a throw from %s is reported, and the group ends', async (hook) => {
    const { job, errors } = setUp();
    const group = groupWith({ [hook]: throwing(boom) });
    job('a', { group }, () => Status.warning('w')).schedule();
    expect((await group.join()).severity).toBe(Status.WARNING);
    expect(errors).toEqual([boom]);
  });

  test('a computed result that is no MultiStatus is reported, and the default stands in', async () => {
    const { job, errors } = setUp();
    const group = groupWith({ computeGroupResult: () => Status.error('plain') });
    job('a', { group }).schedule();
    expect(await group.join()).toBeInstanceOf(MultiStatus);
    expect(errors.map(String)).toEqual([expect.stringMatching(/TypeError.*computeGroupResult.*MultiStatus/)]);
  });
});

describe('bad group options', () => {
  test.each<[string, any]>([
    ['options', null],
    ['manager', { manager: {} }],
    ['concurrency', { concurrency: 0 }],
    ['concurrency', { concurrency: 1.5 }],
    ['failFast', { failFast: 'yes' }],
    ['rateLimit', { rateLimit: 5 }],
    ['rateLimit.count', { rateLimit: { count: 0, per: 1 } }],
    ['rateLimit.per', { rateLimit: { count: 1 } }],
    ['rateLimit.per', { rateLimit: { count: 1, per: 0 } }],
  ])('are refused by name: %s in %j', (name, options) => {
    expect(() => new JobGroup('g', options)).toThrow(`Expected ${name} to be`);
  });

  test("include what is no group, and another manager's group", async () => {
    const { manager, job } = setUp();
    const group = new JobGroup('g', { manager: new JobManager() });
    expect(() => job('a', { group: {} as any })).toThrow('Expected group to be a JobGroup');
    expect(() => job('a', { group })).toThrow('Expected group to be');
    expect(() => job('a').setJobGroup(group)).toThrow('Expected group to be');
    await expect(manager.submit(() => {}, { group })).rejects.toThrow('Expected group to be');
  });
});
