import { expect, test } from '@jest/globals';
import { Job, JobManager, KeyRule, ManualExecutor, NullProgressMonitor, PathRule, Status, UIJob } from 'umbra-jobs';
import { settle, setUp, throwing } from '../support/jobs.js';

test('states and priority classes have the numbers that Eclipse gives them', () => {
  expect([Job.NONE, Job.SLEEPING, Job.WAITING, Job.RUNNING]).toEqual([0, 1, 2, 4]);
  expect([Job.INTERACTIVE, Job.SHORT, Job.LONG, Job.BUILD, Job.DECORATE]).toEqual([10, 20, 30, 40, 50]);
});

const settingsOf = (job) => [job.getName(), job.getPriority(), job.getRule(), job.isSystem(), job.isUser()];

test('a new job is LONG, in NONE, and has no rule, flag, result or value', () => {
  const job = setUp().job('a');
  expect(settingsOf(job)).toEqual(['a', Job.LONG, undefined, false, false]);
  expect([job.getState(), job.getResult(), job.getValue()]).toEqual([Job.NONE, undefined, undefined]);
});

test('options and setters both show in the getters', () => {
  const rule = new KeyRule('k');
  const job = setUp().job('a', { priority: Job.SHORT, rule, system: true, user: true });
  expect(settingsOf(job)).toEqual(['a', Job.SHORT, rule, true, true]);
  job.setName('b');
  job.setPriority(Job.BUILD);
  job.setRule(undefined);
  job.setSystem(false);
  job.setUser(false);
  expect(settingsOf(job)).toEqual(['b', Job.BUILD, undefined, false, false]);
});

test('properties are kept per job, under any key', () => {
  const { job } = setUp();
  const [a, b] = [job('a'), job('b')];
  a.setProperty('__proto__', 1);
  expect([a.getProperty('__proto__'), b.getProperty('__proto__'), a.getProperty('toString')]).toEqual([
    1,
    undefined,
    undefined,
  ]);
  a.setProperty('__proto__', undefined);
  expect(a.getProperty('__proto__')).toBeUndefined();
});

test.each(['SLEEPING', 'WAITING', 'RUNNING'])(
  'while %s, name and priority change but rule and flags do not',
  async (state) => {
    const job = setUp().held('a').schedule();
    if (state === 'SLEEPING') job.sleep();
    if (state === 'RUNNING') await settle();
    expect(() => job.setRule(new KeyRule('k'))).toThrow(state);
    expect(() => job.setSystem(true)).toThrow(state);
    expect(() => job.setUser(true)).toThrow(state);
    job.setName('b');
    job.setPriority(Job.SHORT);
    expect(settingsOf(job)).toEqual(['b', Job.SHORT, undefined, false, false]);
  },
);

test('a subclass may name its own fields freely', async () => {
  const names = [
    'name',
    'state',
    'result',
    'value',
    'rule',
    'priority',
    'manager',
    'family',
    'listeners',
    'record',
    'signal',
  ];
  const fields = Object.fromEntries(
    names.flatMap((name) => [
      [name, 'mine'],
      [`_${name}`, 'mine'],
    ]),
  );
  class Mine extends Job<number> {
    run = () => 7;
  }
  const job = new Mine('a', { manager: setUp().manager });
  expect(Object.keys(job)).toEqual(['run']);
  await Object.assign(job, fields).schedule().join();
  expect([job.getName(), job.getValue(), job.getState()]).toEqual(['a', 7, Job.NONE]);
  expect(job).toMatchObject(fields);
});

test('a job that names no manager runs on the shared one', async () => {
  const shared = Job.getJobManager();
  expect(shared).toBeInstanceOf(JobManager);
  expect(Job.getJobManager()).toBe(shared);
  const job = Job.create('a', () => {}).schedule();
  expect(shared.find()[0]).toBe(job);
  await job.join();
});

test.each([
  ['a more urgent job', { priority: Job.SHORT, rule: new PathRule('/a/b') }, true],
  ['a job of its own class', { rule: new PathRule('/a/b') }, false],
  ['a less urgent job', { priority: Job.BUILD, rule: new PathRule('/a/b') }, false],
  ['a more urgent system job', { priority: Job.SHORT, rule: new PathRule('/a/b'), system: true }, false],
  ['a more urgent job that only lacks a worker', { priority: Job.SHORT, rule: new PathRule('/b') }, false],
])('isBlocking tells whether it matters that %s waits', async (_, options, blocking) => {
  const { held, job } = setUp({ concurrency: 1 });
  const holder = held('holder', { rule: new PathRule('/a') }).schedule();
  await settle();
  job('waiter', options).schedule();
  expect(holder.isBlocking()).toBe(blocking);
  await holder.finish();
  expect(holder.isBlocking()).toBe(false);
});

test('a job in a progress group counts for its ticks, and is cancelled with the group', async () => {
  let worked = 0;
  const shown = Object.assign(new NullProgressMonitor(), { worked: (ticks) => void (worked += ticks) });
  const { manager, held } = setUp({
    progressProvider: { createMonitor: () => undefined, createProgressGroup: () => shown },
  });
  const group = manager.createProgressGroup();
  group.beginTask('all', 100);
  const job = held('a');
  job.setProgressGroup(group, 40);
  job.schedule();
  await settle();
  job.monitor.beginTask('part', 2);
  job.monitor.worked(1);
  expect(worked).toBe(20);
  group.setCanceled(true);
  expect(job.monitor.isCanceled()).toBe(true);
  await job.finish();
  expect(worked).toBe(40);
});

test('a provider set later gets the reports of a run, and its monitor cancels the job', async () => {
  const log: string[] = [];
  const shown = Object.assign(new NullProgressMonitor(), {
    beginTask: (name) => log.push(name),
    done: () => log.push('done'),
  });
  const { manager, held } = setUp();
  manager.setProgressProvider({ createMonitor: (job) => (log.push(job.getName()), shown) });
  const job = held('a').schedule();
  await settle();
  job.monitor.beginTask('task', 1);
  shown.setCanceled(true);
  expect(job.monitor.signal.aborted).toBe(true);
  await job.finish();
  expect(log).toEqual(['a', 'task', 'done']);
});

function uiJob(manager, body) {
  return new (class extends UIJob {
    runInUIThread = body;
  })('paint', { manager });
}

test('the body of a UIJob starts on the UI executor, as the current job', async () => {
  const uiExecutor = new ManualExecutor();
  const { manager } = setUp({ uiExecutor });
  const job = uiJob(manager, () => [manager.ui.isUIThread(), manager.currentJob() === job]).schedule();
  await settle();
  expect(job.getState()).toBe(Job.RUNNING);
  uiExecutor.drain();
  await job.join();
  expect(job.getValue()).toEqual([true, true]);
});

test('a UIJob cancelled before the UI executor gets to it ends without running', async () => {
  const uiExecutor = new ManualExecutor();
  const { manager, started } = setUp({ uiExecutor });
  const job = uiJob(manager, () => started.push('paint')).schedule();
  await settle();
  job.cancel();
  expect((await job.join()).severity).toBe(Status.CANCEL);
  uiExecutor.drain();
  expect(started).toEqual([]);
});

test('a UIJob ends as ERROR if its body or the UI executor throws', async () => {
  const error = new Error('no screen');
  expect((await uiJob(setUp().manager, throwing(error)).schedule().join()).cause).toBe(error);
  const { manager } = setUp({ uiExecutor: { execute: throwing(error) } });
  expect(
    (
      await uiJob(manager, () => {})
        .schedule()
        .join()
    ).cause,
  ).toBe(error);
});
