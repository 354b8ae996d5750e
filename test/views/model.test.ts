import { describe, expect, jest, test } from '@jest/globals';
import {
  Job,
  JobGroup,
  KeyRule,
  ManualExecutor,
  NullProgressMonitor,
  ProgressModel,
  sameThread,
  Status,
} from 'umbra-jobs';
import { pause } from '../support/fake-clock.js';
import { setUp, throwing } from '../support/jobs.js';
import { advance, FRAME, SHOWN, useFakeClock, withModel } from './harness.js';

useFakeClock();

describe('a row', () => {
  test('has the name, state, fraction, subtask, time left and group', async () => {
    const { held, rows, manager } = withModel();
    const job = held('Build', { user: true, group: new JobGroup('Builds', { manager }) }).schedule();
    await advance(1000);
    job.monitor.beginTask('Compiling', 4);
    job.monitor.worked(1);
    job.monitor.subTask('a.ts');
    await advance(FRAME);

    expect(rows()).toEqual([
      {
        id: expect.any(String),
        name: 'Build',
        state: 'running',
        fraction: 0.25,
        subTask: 'a.ts',
        timeLeft: 3000,
        group: 'Builds',
        jobCount: 1,
        user: true,
        canceling: false,
      },
    ]);
  });

  test('says what the job waits for, and follows as that changes', async () => {
    const { held, rows, manager } = withModel({ concurrency: 1 });
    const rule = new KeyRule('k');
    held('Build', { rule }).schedule();
    held('Save', { rule }).schedule();
    held('Other').schedule();
    await advance(SHOWN);
    const waits = () => rows().map(({ state, blockedBy, waitingFor }) => [state, blockedBy, waitingFor]);

    expect(waits()).toEqual([
      ['running', undefined, undefined],
      ['waiting', 'Build', 'Build'],
      ['waiting', undefined, 'a free worker'],
    ]);
    manager.suspend();
    await advance(FRAME);
    expect(rows()[2].waitingFor).toBe('jobs to be resumed');
  });

  test('does not speak of a group for a job that its key holds back', async () => {
    const { held, rows } = withModel();
    for (const name of 'AB') held(name, { limit: { key: 'acme', concurrency: 1 } }).schedule();
    await advance(SHOWN);
    expect(rows()[1].waitingFor).toBe('its concurrency limit');
  });

  test('names the job that a running one comes to await', async () => {
    const { held, job, rows } = withModel();
    const child = held('Child').schedule();
    job('Parent', {}, async () => (await pause(500), child.join())).schedule();
    await advance(600);
    expect(rows()[1]).toMatchObject({ name: 'Parent', blockedBy: 'Child' });
  });

  test('follows a new name and a new priority', async () => {
    const { held, names } = withModel({ concurrency: 1 });
    const jobs = ['a', 'b', 'c'].map((name) => held(name).schedule());
    await advance(SHOWN);
    jobs[0].setName('A');
    await advance(FRAME);
    expect(names()).toEqual(['A', 'b', 'c']);
    jobs[2].setPriority(Job.SHORT);
    await advance(FRAME);
    expect(names()).toEqual(['A', 'c', 'b']);
  });

  test('cancels its job by id, and shows that until the job stops', async () => {
    const { held, rows, model, results } = withModel();
    const job = held('Slow').schedule();
    await advance(SHOWN);
    model.cancel('no such id');
    expect(job.monitor.isCanceled()).toBe(false);

    model.cancel(rows()[0].id);
    await advance(FRAME);
    expect([job.monitor.isCanceled(), rows()[0].canceling]).toEqual([true, true]);
    await job.finish(Status.CANCEL_STATUS);
    await advance(FRAME);
    expect([rows(), results()]).toEqual([[], ['Slow: cancel']]);
  });

  test('estimates from the work that the model saw, if the job began before it', async () => {
    const { manager, held } = setUp();
    const job = held('Old').schedule();
    await advance(60_000);
    job.monitor.beginTask('Old', 4);
    job.monitor.worked(2);
    const model = new ProgressModel(manager);
    await advance(1000);
    job.monitor.worked(1);
    await advance(FRAME);
    expect(model.getSnapshot().jobs[0].timeLeft).toBe(1000);
  });

  test('estimates each attempt afresh, also with no delay between them', async () => {
    const { held, rows } = withModel();
    const job = held('Retried', { retry: { attempts: 2, delay: 0 } }).schedule();
    await advance(60_000);
    await job.fail(new Error('Once'));
    await advance(1000);
    job.monitor.beginTask('Retried', 2);
    job.monitor.worked(1);
    await advance(FRAME);
    expect(rows()[0].timeLeft).toBe(1000);
  });

  test('stays between two attempts, but not between two repeats', async () => {
    const { held, rows } = withModel();
    const retried = held('Retried', { retry: { attempts: 2, delay: 5000 } }).schedule();
    const repeated = held('Repeated', { repeat: { delay: 5000 } }).schedule();
    await advance(SHOWN);
    await retried.fail(new Error('Once'));
    await repeated.finish();
    await advance(FRAME);
    expect(rows()).toMatchObject([{ name: 'Retried', state: 'sleeping' }]);
  });
});

describe('a snapshot', () => {
  test('is frozen, plain data, and the same object until something changes', async () => {
    const { held, model } = withModel();
    const [moving] = [held('Moving').schedule(), held('Still').schedule()];
    await advance(SHOWN);
    const before = model.getSnapshot();
    moving.monitor.worked(0);
    await advance(FRAME);
    expect(model.getSnapshot()).toBe(before);
    expect([before, before.jobs, before.jobs[0], before.totals, before.results].every(Object.isFrozen)).toBe(true);
    expect(JSON.parse(JSON.stringify(before))).toEqual(before);

    moving.monitor.subTask('Step');
    await advance(FRAME);
    expect(model.getSnapshot().jobs[0]).not.toBe(before.jobs[0]);
    expect(model.getSnapshot().jobs[1]).toBe(before.jobs[1]);
  });

  test('includes the jobs that were there before the model', async () => {
    const { manager, held } = setUp({ concurrency: 1 });
    held('Running').schedule();
    held('Waiting').schedule();
    held('Sleeping').schedule(9000);
    await advance();
    const model = new ProgressModel(manager);
    await advance(SHOWN);
    expect(model.getSnapshot()).toMatchObject({
      jobs: [{ name: 'Running' }, { name: 'Waiting' }],
      totals: { running: 1, waiting: 1, sleeping: 1, unlisted: 0 },
      busy: true,
    });
  });

  test('hides system jobs, even as blockers, unless asked', async () => {
    const { held, manager, model, rows } = withModel();
    const all = new ProgressModel(manager, { showSystem: true });
    const rule = new KeyRule('k');
    held('Secret', { system: true, rule }).schedule();
    held('Plain', { rule }).schedule();
    await advance(SHOWN);

    expect(JSON.stringify(model.getSnapshot())).not.toContain('Secret');
    expect([model.getSnapshot().totals.running, rows()[0].waitingFor]).toEqual([0, 'other work to finish']);
    expect(all.getSnapshot().jobs).toMatchObject([{ name: 'Secret' }, { blockedBy: 'Secret' }]);
  });

  test('never shows a job that ends within 150 ms, and shows one that does not', async () => {
    const { job, snapshots } = withModel();
    job('Quick', {}, () => pause(149)).schedule();
    await advance(1000);
    expect(JSON.stringify(snapshots)).not.toMatch(/Quick|"busy":true/);

    job('Slow', {}, () => pause(1000)).schedule();
    await advance(150);
    expect(snapshots.at(-1)).toMatchObject({ jobs: [{ name: 'Slow' }], busy: true });
  });

  test('reads only the jobs that it lists, and counts the rest', async () => {
    const { manager, held, model, names } = withModel({ concurrency: 1 }, { maxWaiting: 2 });
    const first = held('First').schedule();
    let reads = 0;
    const body = Object.defineProperty(() => {}, 'name', { get: () => (reads++, 'Queued') });
    for (let i = 0; i < 10_000; i++) manager.submit(body, { system: i < 5000 });
    await advance(SHOWN);
    reads = 0;
    first.monitor.subTask('Step');
    await advance(FRAME);

    expect(names()).toEqual(['First', 'Queued', 'Queued']);
    expect(model.getSnapshot().totals).toMatchObject({ running: 1, waiting: 5000, unlisted: 4998 });
    expect(reads).toBeLessThan(10);
  });

  test.each([0, 1])('counts all of a burst of short jobs, beside %i rows', async (slowJobs) => {
    const { held, job, model, rows } = withModel({ concurrency: 2 });
    if (slowJobs) held('Slow').schedule();
    for (let n = 0; n < 100; n++) job('Short', {}, () => pause(5)).schedule();
    await advance(SHOWN);
    const { running, waiting, unlisted } = model.getSnapshot().totals;
    expect([rows().length, unlisted]).toEqual([slowJobs, running + waiting - slowJobs]);
  });

  test('counts short jobs that follow each other with no queue', async () => {
    const { job, model } = withModel();
    const again = job('Short', {}, () => (again.schedule(), pause(20))).schedule();
    await advance(SHOWN);
    expect(model.getSnapshot()).toMatchObject({ jobs: [], busy: true, totals: { unlisted: 1 } });
  });

  test('lists no more than maxRunning', async () => {
    const { held, model, names } = withModel({}, { maxRunning: 1 });
    for (const name of 'ab') held(name).schedule();
    await advance(SHOWN);
    expect([names(), model.getSnapshot().totals.unlisted]).toEqual([['a'], 1]);
  });
});

describe('updates', () => {
  test('come some 30 a second at most, the last value arrives, and then no timer runs', async () => {
    const { held, snapshots, rows } = withModel();
    const job = held('Busy').schedule();
    await advance(SHOWN);
    job.monitor.beginTask('Busy', 200);
    snapshots.length = 0;
    for (let step = 0; step < 200; step++) {
      job.monitor.worked(1);
      await advance(5);
    }
    await advance(FRAME);

    expect(snapshots.length).toBeGreaterThan(25);
    expect(snapshots.length).toBeLessThanOrEqual(31);
    expect(rows()[0].fraction).toBe(1);
    expect(jest.getTimerCount()).toBe(0);
  });

  test('arrive on the UI executor', async () => {
    const uiExecutor = new ManualExecutor();
    const { held, model, manager, names } = withModel({ uiExecutor });
    const onUI: boolean[] = [];
    model.subscribe(() => onUI.push(manager.ui.isUIThread()));
    held('Slow').schedule();
    await advance(SHOWN);
    expect(names()).toEqual([]);

    uiExecutor.drain();
    expect([names(), onUI]).toEqual([['Slow'], [true]]);
  });

  test('never run inside the call that caused them, even on sameThread', async () => {
    const { held, snapshots } = withModel({ uiExecutor: sameThread });
    held('Slow').schedule();
    expect(snapshots).toEqual([]);
    await advance();
    expect(snapshots).toHaveLength(1);
  });

  test('go on after a subscriber has thrown, and after the executor has', async () => {
    const { held, model, manager, causes, names, snapshots } = withModel({
      uiExecutor: { execute: throwing('refused') },
    });
    const heard: unknown[] = [];
    const unsubscribe = model.subscribe(() => (unsubscribe(), throwing('thrown')()));
    model.subscribe((snapshot) => heard.push(snapshot));
    held('a').schedule();
    await advance();
    manager.setUIExecutor(sameThread);
    held('b').schedule();
    await advance(SHOWN);

    expect([...new Set(causes())]).toEqual(['refused', 'thrown']);
    expect(names()).toEqual(['a', 'b']);
    expect(heard).toEqual(snapshots);
  });

  test('end with an empty snapshot at dispose, which leaves the jobs alone', async () => {
    const { held, model, snapshots, rows } = withModel();
    const job = held('Slow').schedule();
    await advance(SHOWN);
    const [{ id }] = rows();
    job.monitor.subTask('Step');
    model.dispose();
    model.dispose();
    model.cancel(id);
    snapshots.length = 0;
    held('Later').schedule();
    await advance(SHOWN);

    expect(snapshots).toMatchObject([{ jobs: [], busy: false }]);
    expect([job.monitor.isCanceled(), jest.getTimerCount()]).toEqual([false, 0]);
  });

  test('reach several models and a progress provider alike', async () => {
    const provided = new NullProgressMonitor();
    const worked = jest.spyOn(provided, 'worked');
    const { held, manager, rows } = withModel({ progressProvider: { createMonitor: () => provided } });
    const second = new ProgressModel(manager);
    const job = held('Slow').schedule();
    await advance();
    job.monitor.beginTask('Slow', 2);
    job.monitor.worked(1);
    await advance(SHOWN);
    expect([rows()[0].fraction, second.getSnapshot().jobs[0].fraction, worked.mock.calls]).toEqual([0.5, 0.5, [[1]]]);
  });
});

describe('results', () => {
  test('keep a failure, however quick, until it is dismissed, and it does not come back', async () => {
    const { job, model, results } = withModel({}, { maxResults: 2 });
    job('Bad', {}, throwing(new Error('Disk full'))).schedule();
    await advance();
    for (const name of 'abc') {
      job(name, { user: true }).schedule();
      await advance(FRAME);
    }
    await advance(3_600_000);
    expect(results()).toEqual(['c: ok', 'b: ok', 'Bad: error']);
    expect(model.getSnapshot().results[2].message).toBe('Disk full');

    model.dismiss(model.getSnapshot().results[2].id);
    job('d', { user: true }).schedule();
    await advance(SHOWN);
    expect([results(), model.getSnapshot().totals.failed]).toEqual([['d: ok', 'c: ok'], 0]);
  });

  test('that pour in make few frames, and are all counted in the end', async () => {
    const { job, model, snapshots } = withModel({ concurrency: 2 });
    for (let n = 0; n < 2000; n++) job('Bad', {}, () => pause(1).then(throwing(new Error('No')))).schedule();
    await advance(1000 + FRAME);

    expect(snapshots.length).toBeGreaterThanOrEqual(4);
    expect(snapshots.length).toBeLessThanOrEqual(6);
    expect(model.getSnapshot().totals).toMatchObject({ failed: 2000, waiting: 0 });
  });

  test('count the failures that do not fit, and list them as others are dismissed', async () => {
    const { job, model, results } = withModel({}, { maxResults: 1 });
    for (const name of 'ab') job(name, {}, () => Status.error('No')).schedule();
    await advance(FRAME);
    expect([results(), model.getSnapshot().totals.failed]).toEqual([['b: error'], 2]);
    model.dismiss(model.getSnapshot().results[0].id);
    await advance(FRAME);
    expect(results()).toEqual(['a: error']);
  });

  test('take a cancel while waiting for one, whatever the run before gave', async () => {
    const { job, manager, results } = withModel();
    const twice = job('Twice', { user: true }).schedule();
    await advance();
    manager.suspend();
    twice.schedule().cancel();
    await advance(FRAME);
    expect(results()).toEqual(['Twice: cancel']);
  });
});

describe('a rescheduled job', () => {
  const placesOf = ({ jobs, results }) => [...jobs, ...results].map(({ id }) => id);

  test('has one row, with one id, and leaves the list at the end', async () => {
    const { held, snapshots, rows, results } = withModel();
    const job = held('Again').schedule();
    for (let run = 0; run < 4; run++) {
      await advance(SHOWN);
      if (run === 0) job.schedule();
      await job.finish();
      if (run === 1) await advance(SHOWN);
      if (run === 1 || run === 2) job.schedule();
    }
    await advance(SHOWN);

    expect(Math.max(...snapshots.map((snapshot) => placesOf(snapshot).length))).toBe(1);
    expect(new Set(snapshots.flatMap(placesOf)).size).toBe(1);
    expect([rows(), results()]).toEqual([[], ['Again: ok']]);
  });

  test('carries its failure on that row, keeps it through a cancel and loses it with a success', async () => {
    const { held, rows, results } = withModel();
    const job = held('Flaky').schedule();
    await advance(SHOWN);
    await job.schedule().fail(new Error('Offline'));
    await advance(SHOWN);
    expect([rows(), results()]).toMatchObject([[{ lastError: 'Offline' }], []]);

    await job.finish(Status.CANCEL_STATUS);
    await advance(FRAME);
    expect(results()).toEqual(['Flaky: error']);
    job.schedule();
    await advance();
    await job.finish();
    await advance(FRAME);
    expect(results()).toEqual([]);
  });
});

describe('a progress group', () => {
  function withGroup() {
    const world = withModel({ concurrency: 1 });
    const group = world.manager.createProgressGroup();
    group.beginTask('Sync', 4);
    const jobs = ['a', 'b', 'c', 'd'].map((name) => world.held(name));
    for (const job of jobs) job.setProgressGroup(group, 1);
    return { ...world, jobs, group };
  }

  test('has one row, and one result beside the failures of its jobs', async () => {
    const { jobs, rows, results } = withGroup();
    for (const job of jobs) job.schedule();
    await advance(SHOWN);
    await jobs[0].finish();
    await advance(FRAME);
    expect(rows()).toMatchObject([{ name: 'Sync', group: 'Sync', subTask: 'b', fraction: 0.25, jobCount: 3 }]);

    await jobs[1].fail(new Error('No'));
    await jobs[2].finish();
    await jobs[3].finish();
    await advance(FRAME);
    expect([rows(), results()]).toEqual([[], ['Sync: warning', 'b: error']]);
  });

  test('keeps its row from one job to its follow-up', async () => {
    const { jobs, snapshots } = withGroup();
    jobs[0].andThen(jobs[1]).schedule();
    await advance(SHOWN);
    snapshots.length = 0;
    await jobs[0].finish();
    await advance(SHOWN);
    expect(snapshots).toMatchObject([{ jobs: [{ name: 'Sync', subTask: 'b' }], results: [] }]);
  });

  test('has no result in a pause between its jobs, and remembers their failures', async () => {
    const { jobs, results } = withGroup();
    for (const job of jobs) {
      expect(results().join()).not.toContain('Sync');
      job.schedule();
      await advance(SHOWN);
      await job.finish(job === jobs[0] ? Status.error('No') : undefined);
      await advance(SHOWN);
    }
    expect(results()).toEqual(['Sync: warning', 'a: error']);
  });

  test('ends at done() with ticks to spare', async () => {
    const { jobs, group, results } = withGroup();
    jobs[0].schedule();
    await advance(SHOWN);
    await jobs[0].finish();
    await advance(SHOWN);
    group.done();
    await advance(FRAME);
    expect([results(), jest.getTimerCount()]).toEqual([['Sync: ok'], 0]);
  });

  test('is taken to have ended once a hundred later ones are in a pause', async () => {
    const { manager, job, results } = withModel();
    for (let n = 0; n <= 100; n++) {
      const [group, member] = [manager.createProgressGroup(), job('Member', { user: true })];
      group.beginTask(`Group ${n}`, 2);
      member.setProgressGroup(group, 1);
      await member.schedule().join();
    }
    await advance(FRAME);
    expect(results()).toEqual(['Group 0: ok']);
  });

  test.each([
    ['fails again', Status.error('No'), ['Sync: 1 job failed', 'a: No']],
    ['succeeds', Status.OK_STATUS, ['Sync: ']],
  ])('goes by the last run of a job that failed and then %s', async (_, status, expected) => {
    const { jobs, group, model } = withGroup();
    for (const result of [Status.error('No'), status]) {
      jobs[0].schedule();
      await advance(SHOWN);
      await jobs[0].finish(result);
    }
    group.done();
    await advance(FRAME);
    expect(model.getSnapshot().results.map(({ name, message }) => `${name}: ${message}`)).toEqual(expected);
  });

  test.each(['sleeps', 'is not scheduled'])('never flashes up for a short job that %s between runs', async (how) => {
    const { job, group, snapshots } = withGroup();
    const poll = job('Poll', how === 'sleeps' ? { repeat: { delay: 300 } } : {}, () => pause(50));
    poll.setProgressGroup(group, 1);
    for (let run = 0; run < 3; run++) {
      poll.schedule();
      await advance(400);
    }
    expect(snapshots.flatMap(({ jobs }) => jobs)).toEqual([]);
  });

  test('is cancelled as a whole', async () => {
    const { jobs, rows, model } = withGroup();
    for (const job of jobs) job.schedule();
    await advance(SHOWN);
    model.cancel(rows()[0].id);
    expect([jobs[0].monitor.isCanceled(), jobs[3].getState()]).toEqual([true, Job.NONE]);
  });
});

test('wrong arguments are named', () => {
  const { manager, model } = withModel();
  expect(() => new ProgressModel({} as any)).toThrow('Expected manager to be a JobManager, got an object');
  expect(() => new ProgressModel(manager, { maxWaiting: -1 })).toThrow('Expected maxWaiting to be a whole number');
  expect(() => model.subscribe(7 as any)).toThrow('Expected listener to be a function, got 7');
});
