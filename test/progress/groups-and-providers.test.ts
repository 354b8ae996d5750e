import { getEventListeners } from 'node:events';
import { beforeEach, expect, jest, test } from '@jest/globals';
import { Job, JobGroup, JobManager, NullProgressMonitor, Status, SubMonitor } from 'umbra-jobs';
import { RecordingMonitor } from './recording-monitor.js';

let manager, errors, provided, shownGroup;

beforeEach(() => {
  errors = [];
  provided = [];
  shownGroup = new RecordingMonitor();
  const createMonitor = (...args) => {
    provided.push({ args, monitor: new RecordingMonitor() });
    return provided.at(-1).monitor;
  };
  manager = new JobManager({
    onError: (status) => errors.push(status.message),
    progressProvider: { createMonitor, createProgressGroup: () => shownGroup },
  });
});

const createJob = (body) => Job.create('job', body, { manager });
const listenersOn = ({ signal }) => getEventListeners(signal, 'abort').length;
const untilCanceled = ({ signal }) =>
  new Promise((resolve) => signal.addEventListener('abort', () => resolve(Status.CANCEL_STATUS)));
const started = () => manager.submit(() => {});

function member(group, ticks, body) {
  const job = createJob(body);
  job.setProgressGroup(group, ticks);
  return job;
}

test("a provider's monitor hears the reports of one run, and then done", async () => {
  const job = createJob((monitor) => {
    monitor.beginTask('Copy', 4);
    monitor.subTask('a.txt');
    monitor.worked(1);
    monitor.setTaskName('Move');
  });
  await job.schedule().join();
  await job.schedule().join();
  const calls = [['beginTask', 'Copy', 4], ['subTask', 'a.txt'], ['worked', 1], ['setTaskName', 'Move'], ['done']];
  expect(provided.map(({ monitor }) => monitor.calls)).toEqual([calls, calls]);
  expect(provided[0].args[0]).toBe(job);
  expect(listenersOn(provided[0].monitor)).toBe(0);
});

test('setProgressProvider replaces and removes the provider', async () => {
  const createMonitor = jest.fn();
  manager.setProgressProvider({ createMonitor });
  await manager.submit(() => {});
  manager.setProgressProvider(undefined);
  await manager.submit(() => {});
  expect([provided.length, createMonitor.mock.calls.length]).toEqual([0, 1]);
  expect(() => manager.setProgressProvider({})).toThrow(TypeError);
});

test("cancelling a provider's monitor cancels the job, and the other way round", async () => {
  const [a, b] = [createJob(untilCanceled).schedule(), createJob(untilCanceled).schedule()];
  await started();
  provided[0].monitor.setCanceled(true);
  b.cancel();
  expect(provided[1].monitor.isCanceled()).toBe(true);
  expect(await Promise.all([a.join(), b.join()])).toEqual([Status.CANCEL_STATUS, Status.CANCEL_STATUS]);
});

test('a monitor with a flag and no signal can cancel its job', async () => {
  let canceled = false;
  const monitor = { worked() {}, done() {}, setCanceled() {}, isCanceled: () => canceled };
  manager.setProgressProvider({ createMonitor: () => monitor });
  const job = createJob((own) => ((canceled = true), own.checkpoint()));
  expect((await job.schedule().join()).severity).toBe(Status.CANCEL);
  expect(errors).toEqual([]);
});

const fail = () => {
  throw new Error('broken');
};

test.each(['beginTask', 'worked', 'subTask', 'setTaskName', 'done', 'isCanceled'])(
  'a monitor whose %s throws or rejects is reported, and the job goes on',
  async (method) => {
    for (const broken of [fail, async () => fail()]) {
      errors.length = 0;
      manager.setProgressProvider({ createMonitor: () => Object.assign(new RecordingMonitor(), { [method]: broken }) });
      const value = await manager.submit((monitor) => {
        monitor.beginTask('task', 2);
        monitor.worked(1);
        monitor.subTask('step');
        monitor.setTaskName('name');
        return monitor.isCanceled() ? 'cancelled' : 'finished';
      });
      await manager.ui.call(() => {});
      expect([value, ...new Set(errors)]).toEqual(['finished', 'broken']);
    }
  },
);

test('a provider that throws is reported, and the work goes on', async () => {
  manager.setProgressProvider({ createMonitor: fail, createProgressGroup: fail });
  const job = member(manager.createProgressGroup(), 1, () => {});
  expect((await job.schedule().join()).isOK()).toBe(true);
  expect(errors).toEqual(['broken', 'broken']);
});

test('a group counts the work of each member in its ticks', async () => {
  const group = manager.createProgressGroup();
  group.beginTask('All', 10);
  const halfDone = (monitor) => (monitor.beginTask('part', 100), monitor.worked(50), Job.ASYNC_FINISH);
  const [a, b] = [member(group, 2, halfDone).schedule(), member(group, 8, halfDone).schedule()];
  await started();
  expect(provided[1].args[1]).toBe(shownGroup);
  expect(provided[1].args[2]).toBe(8);
  expect(shownGroup.fraction).toBe(0.5);
  a.done(Status.OK_STATUS);
  expect(shownGroup.fraction).toBe(0.6);
  b.done(Status.OK_STATUS);
  group.done();
  expect([shownGroup.fraction, shownGroup.calls.at(-1)]).toEqual([1, ['done']]);
  expect([listenersOn(group), listenersOn(shownGroup)]).toEqual([0, 0]);
});

test('a member that runs twice counts once', async () => {
  const group = manager.createProgressGroup();
  group.beginTask('All', 10);
  const job = member(group, 3, () => {});
  await job.schedule().join();
  await job.schedule().join();
  expect(shownGroup.fraction).toBe(0.3);
});

test.each(['group', 'shown group'])('cancelling the %s cancels running, sleeping and later members', async (which) => {
  const group = manager.createProgressGroup();
  const body = jest.fn();
  const jobs = [member(group, 1, untilCanceled).schedule(), member(group, 1, body).schedule(60_000)];
  await started();
  (which === 'group' ? group : shownGroup).setCanceled(true);
  jobs.push(member(group, 1, body).schedule());
  expect(await Promise.all(jobs.map((job) => job.join()))).toEqual(jobs.map(() => Status.CANCEL_STATUS));
  expect(body).not.toHaveBeenCalled();
});

test('cancelling one member leaves the group alone', async () => {
  const group = manager.createProgressGroup();
  const job = member(group, 1, untilCanceled).schedule();
  await started();
  job.cancel();
  await job.join();
  expect([group.isCanceled(), shownGroup.isCanceled()]).toEqual([false, false]);
});

test("a job's ticks are counted before its job group is asked whether to cancel", async () => {
  const log = [];
  const group = Object.assign(new JobGroup('group'), { shouldCancel: () => void log.push('shouldCancel') });
  const job = Job.create('member', () => {}, { group });
  job.setProgressGroup(Object.assign(new NullProgressMonitor(), { worked: (ticks) => log.push(ticks) }), 5);
  await job.schedule().join();
  expect(log).toEqual([5, 'shouldCancel']);
});

test.each(['before', 'after'])('a group that is cancelled %s the schedule cancels that run only', async (when) => {
  const job = createJob(() => {});
  await job.schedule().join();
  const group = manager.createProgressGroup();
  job.setProgressGroup(group, 1);
  if (when === 'before') group.setCanceled(true);
  job.schedule(60_000);
  group.setCanceled(true);
  expect(await job.join()).toBe(Status.CANCEL_STATUS);
  expect(await job.schedule().join()).toBe(Status.OK_STATUS);
  expect(provided.at(-1).args).toEqual([job]);
});

test('a series stays in its group', async () => {
  const group = manager.createProgressGroup();
  const job = Job.create('series', () => {}, { manager, repeat: { delay: 60_000 } });
  job.setProgressGroup(group, 1);
  await job.schedule().join();
  group.setCanceled(true);
  expect(job.getState()).toBe(Job.NONE);
});

test.each(['in a job', 'directly'])('a SubMonitor sends 1,000 reports and no unchanged label, %s', async (how) => {
  const work = (monitor) => {
    const progress = SubMonitor.convert(monitor, 'task', 30_001);
    for (let step = 0; step < 30_001; step++) {
      progress.setTaskName('task');
      progress.subTask('step');
      progress.split(1).done();
    }
    return monitor;
  };
  const shown = how === 'directly' ? work(new RecordingMonitor()) : (await manager.submit(work), provided[0].monitor);
  const count = (name) => shown.calls.filter(([method]) => method === name).length;
  expect([count('worked'), count('subTask'), count('setTaskName'), shown.fraction]).toEqual([1000, 1, 0, 1]);
});

test('newChild works after a cancel', () => {
  const monitor = new RecordingMonitor();
  const progress = SubMonitor.convert(monitor, 4);
  monitor.setCanceled(true);
  progress.newChild(1).done();
  expect(monitor.fraction).toBe(0.25);
});

test('a job that failed tries again in its group, until that is cancelled', async () => {
  const group = manager.createProgressGroup();
  const job = member(group, 1, fail);
  await job.schedule().join();
  await job.schedule().join();
  group.setCanceled(true);
  await job.schedule().join();
  expect(provided.map(({ args }) => args[1])).toEqual([shownGroup, shownGroup, undefined]);
});
