import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { describe, expect, test } from '@jest/globals';
import { Job, KeyRule, ProgressModel, QueueFullError, sameThread, ShutdownError } from 'umbra-jobs';
import { recorder, setUp, watch } from '../support/jobs.js';
import { advance, pause, useFakeClock } from '../support/fake-clock.js';

useFakeClock();

const LONG_LINE = 1000;
const EXTRA = 300;

/** A manager whose one worker is busy, with a long line behind it. */
async function withLongLine(options = {}, gateOptions = {}, fillerOptions = {}) {
  const world = setUp({ concurrency: 1, ...options });
  const { manager, held, started } = world;
  const first = held('first', gateOptions).schedule();
  await advance(0);
  for (let n = 0; n < LONG_LINE; n++) manager.submit(() => {}, fillerOptions).catch(() => {});
  const submit = (name: string, more = {}) => manager.submit(() => (started.push(name), name), { name, ...more });
  const submitMany = (more = {}) => Array.from({ length: EXTRA }, (_, n) => watch(submit(`late ${n}`, more)));
  const drain = async () => (await first.finish(), advance(0));
  return { ...world, first, submit, submitMany, drain };
}

describe('a job at the far end of a long line', () => {
  test('is counted', async () => {
    const { manager, submitMany } = await withLongLine();
    submitMany();
    await advance(0);
    expect(manager.stats()).toMatchObject({ waiting: LONG_LINE + EXTRA, byPriority: { 30: { waiting: 1300 } } });
    expect(manager.find('a family')).toEqual([]);
  });

  test('runs with its name, its rule and the context of its submitter', async () => {
    const { manager, drain } = await withLongLine();
    const [storage, rule] = [new AsyncLocalStorage(), new KeyRule('k')];
    const look = () => [manager.currentJob().getName(), manager.currentRule(), storage.getStore()];
    const seen = storage.run('mine', () => manager.submit(look, { name: 'Look', rule }));
    await drain();
    expect(await seen).toEqual(['Look', rule, 'mine']);
  });

  test('is found in its place, ahead of a job that came later', async () => {
    const { manager, submit, job } = await withLongLine();
    void submit('earlier');
    job('later').schedule();
    const lastTwo = manager.find().slice(-2);
    expect(lastTwo.map((found) => [found.getName(), found.getState()])).toEqual([
      ['earlier', Job.WAITING],
      ['later', Job.WAITING],
    ]);
  });

  test('rejects at once when its signal aborts, and leaves no listener', async () => {
    const { submit, submitMany, started, drain } = await withLongLine();
    const controller = new AbortController();
    const outcomes = submitMany({ signal: controller.signal });
    const bystander = submit('bystander');
    expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
    controller.abort('enough');
    await advance(0);
    expect(outcomes).toEqual(Array(EXTRA).fill({ state: 'rejected', value: 'enough' }));
    expect(getEventListeners(controller.signal, 'abort')).toHaveLength(0);
    await drain();
    expect([await bystander, started]).toEqual(['bystander', ['first', 'bystander']]);
  });

  test('still hears its signal once it runs, and lets go of it at the end', async () => {
    const { manager, drain } = await withLongLine();
    const [used, unused] = [new AbortController(), new AbortController()];
    const ended = watch(manager.submit(() => {}, { signal: unused.signal }));
    const stop = (monitor) => (used.abort('stop'), monitor.signal.throwIfAborted());
    const stopped = watch(manager.submit(stop, { signal: used.signal }));
    await drain();
    expect([ended.state, stopped]).toEqual(['resolved', { state: 'rejected', value: 'stop' }]);
    expect([used, unused].flatMap(({ signal }) => getEventListeners(signal, 'abort'))).toEqual([]);
  });

  test('is refused for a signal that has aborted, a full queue or a shutdown', async () => {
    const { manager, submit } = await withLongLine({ maxQueued: LONG_LINE + 1 });
    await expect(submit('aborted', { signal: AbortSignal.abort('gone') })).rejects.toBe('gone');
    void submit('fits');
    await expect(submit('one too many')).rejects.toThrow(QueueFullError);

    const draining = await withLongLine();
    void draining.manager.shutdown({ drain: true });
    await expect(draining.submit('too late')).rejects.toThrow(ShutdownError);
    expect(manager.stats().waiting).toBe(LONG_LINE + 1);
  });

  test.each([
    ['cancel', (manager) => manager.cancel()],
    ['shutdown', (manager) => manager.shutdown()],
  ])('is ended by %s', async (_, end) => {
    const { manager, submitMany } = await withLongLine();
    const outcomes = submitMany();
    void end(manager);
    await advance(0);
    expect(outcomes.filter(({ state }) => state === 'rejected')).toHaveLength(EXTRA);
  });

  test.each([
    ['join', (manager) => manager.join()],
    ['a drain', (manager) => manager.shutdown({ drain: true })],
  ])('is waited for by %s', async (_, wait) => {
    const { manager, submitMany, started, drain } = await withLongLine();
    submitMany();
    const startedByThen = wait(manager).then(() => started.length);
    await drain();
    expect(await startedByThen).toBe(1 + EXTRA);
  });

  test('is announced to a listener when it is submitted, and never again', async () => {
    const { manager, submit, drain } = await withLongLine();
    void submit('before');
    const { log, ...listener } = recorder();
    manager.addJobChangeListener({ scheduled: listener['scheduled'] }, sameThread);
    void submit('after');
    expect(log).toEqual(['scheduled']);
    await drain();
    expect(log).toEqual(['scheduled']);
  });

  test('is named by explain as what is in the way', async () => {
    const { manager, submit, job } = await withLongLine();
    void submit('earlier', { rule: new KeyRule('k') });
    const later = job('later', { rule: new KeyRule('k') }).schedule();
    expect(manager.explain(later).blockedBy.getName()).toBe('earlier');
  });

  test('makes the less urgent holder of its rule blocking', async () => {
    const { first, submit } = await withLongLine({}, { priority: Job.BUILD, rule: new KeyRule('k') });
    expect(first.isBlocking()).toBe(false);
    void submit('urgent', { rule: new KeyRule('k') });
    expect(first.isBlocking()).toBe(true);
  });

  test('goes before a later withRule that conflicts with it', async () => {
    const { manager, submit, started, drain } = await withLongLine();
    void submit('job', { rule: new KeyRule('k') });
    void manager.withRule(new KeyRule('k'), () => started.push('scope'));
    await drain();
    expect(started).toEqual(['first', 'job', 'scope']);
  });

  test('starts when all that are ahead of it are blocked', async () => {
    const rule = new KeyRule('k');
    const { submit, submitMany, started } = await withLongLine({ concurrency: 2 }, { rule }, { rule });
    submitMany({ rule });
    void submit('free');
    await advance(0);
    expect(started).toEqual(['first', 'free']);
  });

  test('does not starve behind blocked jobs while urgent ones take every worker', async () => {
    const rule = new KeyRule('k');
    const { manager, submit, started } = await withLongLine({ concurrency: 2 }, { rule }, { rule });
    for (let n = 0; n < 30; n++) void manager.submit(() => pause(100), { priority: Job.SHORT });
    void submit('patient');
    await advance(1200);
    expect(started).toEqual(['first', 'patient']);
  });

  test('does not starve however many blocked jobs are ahead of it', async () => {
    const rule = new KeyRule('k');
    const { manager, submit, submitMany, started } = await withLongLine({ concurrency: 2 }, { rule }, { rule });
    for (let n = 0; n < 30; n++) void manager.submit(() => pause(100), { priority: Job.SHORT });
    for (let n = 0; n < 5; n++) submitMany({ rule });
    void submit('patient');
    await advance(1200);
    expect(started).toEqual(['first', 'patient']);
  });

  test('is not passed over while all workers are busy', async () => {
    const rule = new KeyRule('k');
    const { manager, submit, submitMany, started } = await withLongLine({ concurrency: 2 }, { rule }, { rule });
    void manager.submit(() => pause(2000));
    submitMany({ rule });
    void submit('patient');
    await advance(1999);
    void submit('urgent', { priority: Job.SHORT });
    await advance(1);
    expect(started).toEqual(['first', 'urgent', 'patient']);
  });

  test('stays behind an urgent job when the front of the line is cancelled', async () => {
    const front = new AbortController();
    const { submit, started, drain } = await withLongLine({}, {}, { signal: front.signal });
    void submit('patient');
    await advance(2000);
    front.abort();
    void submit('urgent', { priority: Job.SHORT });
    await drain();
    expect(started).toEqual(['first', 'urgent', 'patient']);
  });

  test('hears a shared signal in its turn', async () => {
    const shared = new AbortController();
    const { manager, submit } = await withLongLine();
    const rejected: string[] = [];
    submit('earlier', { signal: shared.signal }).catch(() => rejected.push('earlier'));
    submit('urgent', { signal: shared.signal, priority: Job.SHORT }).catch(() => rejected.push('urgent'));
    manager.find();
    shared.abort();
    await advance(0);
    expect(rejected).toEqual(['earlier', 'urgent']);
  });

  test('is found ahead of an older job that has since changed to its priority', async () => {
    const { manager, submit, job } = await withLongLine();
    const moved = job('moved', { priority: Job.BUILD }).schedule();
    void submit('before');
    moved.setPriority(Job.LONG);
    void submit('after');
    const names = manager.find().map((found) => found.getName());
    expect(names.slice(-3)).toEqual(['before', 'moved', 'after']);
  });

  test('is let through by a job that yields its rule', async () => {
    const rule = new KeyRule('k');
    const { first, submit, started } = await withLongLine({}, { rule });
    void submit('blocked', { rule });
    const yielded = watch(first.yieldRule());
    await advance(0);
    expect([yielded.value.getName(), started]).toEqual(['blocked', ['first', 'blocked']]);
  });

  test('is not passed by a starving job of a lower class that conflicts with it', async () => {
    const { manager, submit, job, started, drain } = await withLongLine();
    const rule = new KeyRule('k');
    for (let n = 0; n < 15; n++) void manager.submit(() => pause(100));
    void submit('earlier', { rule });
    job('conflicting', { rule, priority: Job.BUILD }).schedule();
    job('free', { priority: Job.DECORATE }).schedule();
    await drain();
    await advance(2000);
    expect(started).toEqual(['first', 'free', 'earlier', 'conflicting']);
  });
});

describe('a view of a long line', () => {
  test.each([0, 10, Infinity])('with maxWaiting %d counts every job', async (maxWaiting) => {
    const { manager, submit, drain } = await withLongLine();
    for (let n = 0; n < EXTRA / 2; n++) void submit('before');
    const model = new ProgressModel(manager, { maxWaiting });
    await advance(500);
    for (let n = 0; n < EXTRA / 2; n++) void submit('after');
    await advance(500);
    const { jobs, totals } = model.getSnapshot();
    const rows = Math.min(maxWaiting, LONG_LINE + EXTRA);
    expect(jobs).toHaveLength(1 + rows);
    expect(totals).toMatchObject({ running: 1, waiting: LONG_LINE + EXTRA, unlisted: LONG_LINE + EXTRA - rows });
    await drain();
    await advance(500);
    expect(model.getSnapshot()).toMatchObject({ busy: false, totals: { running: 0, waiting: 0 } });
  });

  test('keeps its rows when the front of the line is cancelled', async () => {
    const front = new AbortController();
    const { manager, submitMany } = await withLongLine({}, {}, { signal: front.signal });
    const model = new ProgressModel(manager, { maxWaiting: 100 });
    submitMany();
    front.abort();
    await advance(500);
    const names = model.getSnapshot().jobs.map(({ name }) => name);
    expect(names).toEqual(['first', ...Array.from({ length: 100 }, (_, n) => `late ${n}`)]);
  });

  test('lists an earlier job ahead of one that came later', async () => {
    const front = new AbortController();
    const { manager, submit, job } = await withLongLine({}, {}, { signal: front.signal });
    const model = new ProgressModel(manager);
    void submit('earlier');
    job('later').schedule();
    front.abort();
    await advance(500);
    expect(model.getSnapshot().jobs.map(({ name }) => name)).toEqual(['first', 'earlier', 'later']);
  });

  test('lists a job that has only system jobs ahead of it', async () => {
    const { manager, submit } = await withLongLine({}, { system: true }, { system: true });
    const model = new ProgressModel(manager);
    void submit('visible');
    await advance(500);
    expect(model.getSnapshot().jobs.map(({ name }) => name)).toEqual(['visible']);
  });

  test('is busy when only system jobs are ahead of a shown one', async () => {
    const { manager, submit } = await withLongLine({}, { system: true }, { system: true });
    void submit('visible');
    const model = new ProgressModel(manager);
    await advance(500);
    expect(model.getSnapshot()).toMatchObject({ busy: true, totals: { waiting: 1 } });
  });
});
