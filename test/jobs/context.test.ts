import { expect, test } from '@jest/globals';
import { AsyncLocalStorage } from 'node:async_hooks';
import { Job, JobManager, KeyRule, ManualExecutor, sameThread, Status } from 'umbra-jobs';
import { runInChild } from '../support/child.js';
import { gate, nextTurn, settle, setUp } from '../support/jobs.js';

const request = new AsyncLocalStorage<string>();

test.each([
  [true, ['a', 'b', undefined, 'c', 'd']],
  [false, Array(5).fill(undefined)],
])("with trackContext %p, a job never sees another caller's storage", async (trackContext, expected) => {
  const { manager } = request.run('creator', () => setUp({ concurrency: 1, trackContext }));
  const read = async () => {
    const before = request.getStore();
    await nextTurn();
    const after = request.getStore();
    request.enterWith('left behind');
    return [before, after];
  };
  const seen = await Promise.all([
    request.run('a', () => manager.submit(read)),
    request.run('b', () => manager.submit(read, { rule: new KeyRule('k') })),
    manager.submit(read),
    request.run('c', () => manager.submit(read, { delay: 1 })),
    request.run('d', () => manager.submit(read, { delay: 2 })),
  ]);
  expect(seen).toEqual(expected.map((value) => [value, value]));
});

test('each run sees the storage of whoever scheduled it, and not of whoever made or woke the job', async () => {
  const seen: unknown[] = [];
  const a = request.run('maker', () => setUp().job('a', {}, () => (seen.push(request.getStore()), Job.ASYNC_FINISH)));
  request.run('first', () => a.schedule(60_000));
  request.run('waker', () => a.wakeUp());
  await settle();
  request.run('second', () => a.schedule());
  request.run('finisher', () => a.done(Status.OK_STATUS));
  await settle();
  expect(seen).toEqual(['first', 'second']);
});

test('currentJob and currentRule are right across await, and for their own manager only', async () => {
  const { manager, job } = setUp();
  const other = setUp().manager;
  const look = async () => (
    await nextTurn(),
    [manager.currentJob()?.getName(), manager.currentRule(), other.currentJob()]
  );
  const jobs = ['a', 'b'].map((name) => job(name, { rule: new KeyRule(name) }, look).schedule());
  await manager.join();
  for (const each of jobs) expect(each.getValue()).toEqual([each.getName(), each.getRule(), undefined]);
  expect([manager.currentJob(), manager.currentRule()]).toEqual([undefined, undefined]);
});

test('code left over from a run has no current job, even while the job runs again', async () => {
  const { manager, job } = setUp();
  const later = gate();
  let leftOver;
  const a = job('a', { rule: new KeyRule('k') }, () => {
    leftOver ??= later.promise.then(() => [manager.currentJob(), manager.currentRule()]);
    return Job.ASYNC_FINISH;
  }).schedule();
  await settle();
  a.schedule().done(Status.OK_STATUS);
  await settle();
  later.open();
  expect([await leftOver, a.getState()]).toEqual([[undefined, undefined], Job.RUNNING]);
});

test('without trackContext there is no current job', async () => {
  const { manager } = setUp({ trackContext: false });
  expect(await manager.submit(() => manager.currentJob())).toBeUndefined();
});

test('listeners, follow-ups and UI tasks have no current job, even when a job sets them off', async () => {
  const { manager, job } = setUp();
  const seen: unknown[] = [];
  const look = () => seen.push(manager.currentJob()?.getName());
  const manual = new ManualExecutor();
  await manager.submit(async () => {
    const inner = job('inner').andThen(look).andThen(look, sameThread).andThen(look, manual);
    inner.addJobChangeListener({ scheduled: look }, sameThread);
    inner.schedule().cancel();
    manual.drain();
    await manager.ui.call(look);
  });
  expect(seen).toEqual(Array(5).fill(undefined));
});

test('the current job is known again after a time in which the manager was idle', async () => {
  const manager = new JobManager();
  const nameAfterATurn = async () => (await nextTurn(), manager.currentJob()?.getName());
  for (const name of ['first', 'second']) {
    expect(await manager.submit(nameAfterATurn, { name })).toBe(name);
    await settle();
  }
});

test('a job or a scope stays known while all other work ends', async () => {
  const manager = new JobManager();
  const rule = new KeyRule('held');
  const othersEnd = async () => (await new JobManager().submit(() => {}), await settle());
  expect(await manager.withRule(rule, async () => (await othersEnd(), manager.currentRule()))).toBe(rule);
  expect(await manager.submit(async () => (await othersEnd(), manager.currentRule()), { rule })).toBe(rule);
});

test('promises are not followed before the first job, nor once the manager is idle', async () => {
  const followed = await runInChild(`
    const { executionAsyncId } = await import('node:async_hooks');
    // Each continuation gets an id of its own only while promise hooks are on.
    const isFollowed = async () => (await null, executionAsyncId()) !== (await null, executionAsyncId());
    const manager = new JobManager();
    print(await isFollowed());
    print(await manager.submit(isFollowed) || parseInt(process.versions.node) >= 24);
    await collect();
    print(await isFollowed());
  `);
  expect(followed).toEqual([false, true, false]);
});
