import { expect, test } from '@jest/globals';
import { Job, ManualExecutor, QueueFullError } from 'umbra-jobs';
import { settle, setUp } from '../support/jobs.js';

const names = (jobs) => jobs.map((job) => job.getName()).sort();

test.each([
  [undefined, 16],
  [3, 3],
  [Infinity, 40],
])('with concurrency %p, %d of 40 jobs run at once', async (concurrency, running) => {
  const { held, started } = setUp({ concurrency });
  for (let n = 0; n < 40; n++) held('a').schedule();
  await settle();
  expect(started).toHaveLength(running);
});

test('a higher concurrency starts jobs at once, and a lower one lets running jobs end', async () => {
  const { manager, held, started } = setUp({ concurrency: 1 });
  const jobs = ['a', 'b', 'c', 'd', 'e'].map((name) => held(name).schedule());
  await settle();
  manager.setConcurrency(3);
  await settle();
  manager.setConcurrency(1);
  await jobs[0].finish();
  await jobs[1].finish();
  expect(started).toEqual(['a', 'b', 'c']);
  await jobs[2].finish();
  expect(started).toEqual(['a', 'b', 'c', 'd']);
});

test('setUIExecutor moves listeners that were added before', async () => {
  const { manager, job } = setUp();
  let calls = 0;
  const a = job('a').andThen(() => calls++);
  const executor = new ManualExecutor();
  manager.setUIExecutor(executor);
  await a.schedule().join();
  expect(calls).toBe(0);
  executor.drain();
  expect(calls).toBe(1);
});

test('find gives the scheduled members of a family, by option or by belongsTo, or all jobs', async () => {
  const { manager, held } = setUp();
  held('running', { family: 'f' }).schedule();
  await settle();
  held('sleeping', { family: 'f' }).schedule().sleep();
  held('unscheduled', { family: 'f' });
  held('stranger').schedule();
  Object.assign(held('both'), { belongsTo: (family) => family === 'f' || family === 0 }).schedule();
  held('zero', { family: 0 }).schedule();
  expect(names(manager.find('f'))).toEqual(['both', 'running', 'sleeping']);
  expect(names(manager.find(0))).toEqual(['both', 'zero']);
  expect(manager.find()).toHaveLength(5);
});

test('sleep, wakeUp and cancel reach one family, or all jobs', () => {
  const { manager, job } = setUp();
  const jobs = [job('a', { family: 'f' }).schedule(), job('b').schedule()];
  const after = (method, family?) => (manager[method](family), jobs.map((each) => each.getState()));
  expect(after('sleep', 'f')).toEqual([Job.SLEEPING, Job.WAITING]);
  expect(after('sleep')).toEqual([Job.SLEEPING, Job.SLEEPING]);
  expect(after('wakeUp', 'f')).toEqual([Job.WAITING, Job.SLEEPING]);
  expect(after('wakeUp')).toEqual([Job.WAITING, Job.WAITING]);
  expect(after('cancel', 'f')).toEqual([Job.NONE, Job.WAITING]);
  expect(after('cancel')).toEqual([Job.NONE, Job.NONE]);
});

test('a suspended manager starts nothing, and one resume undoes any number of suspends', async () => {
  const { manager, job, started } = setUp();
  job('a').schedule();
  manager.suspend();
  manager.suspend();
  await settle();
  expect([manager.isSuspended(), started]).toEqual([true, []]);
  manager.resume();
  await settle();
  expect([manager.isSuspended(), started]).toEqual([false, ['a']]);
});

test('a manager is idle unless a job is waiting or running', async () => {
  const { manager, held } = setUp();
  const a = held('a').schedule();
  expect(manager.isIdle()).toBe(false);
  a.sleep();
  expect(manager.isIdle()).toBe(true);
  a.wakeUp();
  await settle();
  expect(manager.isIdle()).toBe(false);
  await a.finish();
  expect(manager.isIdle()).toBe(true);
});

test('going past maxQueued is refused and loses no job', async () => {
  const { manager, job, started } = setUp({ maxQueued: 2 });
  job('a').schedule();
  const sleeper = job('b').schedule(60_000);
  const refused = job('c');
  expect(() => refused.schedule()).toThrow(QueueFullError);
  expect(refused.getState()).toBe(Job.NONE);
  await expect(manager.submit(() => {})).rejects.toMatchObject({ code: 'ERR_QUEUE_FULL' });
  sleeper.wakeUp();
  await manager.join();
  await refused.schedule().join();
  expect(started).toEqual(['a', 'b', 'c']);
});

test("Eclipse's thread methods are left out", () => {
  const { manager, job } = setUp();
  expect(['getThread', 'setThread', 'transferRule'].filter((name) => name in manager || name in job('a'))).toEqual([]);
});
