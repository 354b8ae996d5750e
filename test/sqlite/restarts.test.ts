import { describe, expect, jest, test } from '@jest/globals';
import { copyFileSync } from 'node:fs';
import { defineOperation, Job, KeyRule, Status } from 'umbra-jobs';
import { advance } from '../support/fake-clock.js';
import { settle, throwing } from '../support/jobs.js';
import { newFile, openStore, sql, start, startChild, until } from './harness.js';

const MINUTE = 60_000;
const useClock = () => void jest.useFakeTimers({ now: new Date('2030-01-01T00:00:00Z') });
const letPass = (ms: number) => jest.setSystemTime(Date.now() + ms);

describe('after a restart', () => {
  test('a delay goes on by the wall clock, also while the machine sleeps', async () => {
    useClock();
    const first = start();
    for (const minutes of [1, 3, 600]) await first.add(`${minutes}`, {}, { delay: minutes * MINUTE });
    await first.store.close();
    letPass(2 * MINUTE);

    const { store, started } = start(first.file);
    await store.serve();
    await advance(MINUTE - 1);
    expect(started).toEqual(['1']);
    await advance(2);
    await until(() => started.length === 2);
    letPass(600 * MINUTE);
    await advance(MINUTE);
    await until(() => started.length === 3);
    expect(started).toEqual(['1', '3', '600']);
  });

  test('a job has the attempts that were left, and has kept its rule meanwhile', async () => {
    useClock();
    const first = start();
    first.bodies.flaky = throwing(new Error('Offline'));
    await first.add('flaky', { key: 'k' }, { retry: { attempts: 3, delay: MINUTE, factor: 1 } });
    await first.store.serve();
    await until(async () => (await first.store.stats()).sleeping === 1);
    await first.add('urgent', { key: 'k' }, { priority: Job.INTERACTIVE });
    await first.store.close();

    const { store, started, bodies, resultOf, job } = start(first.file);
    bodies.flaky = first.bodies.flaky;
    await store.serve();
    job('local', { rule: new KeyRule('k') }).schedule();
    await advance(MINUTE / 2);
    expect(started).toEqual([]);
    for (let attempt = 2; attempt <= 3; attempt++) await advance(MINUTE).then(settle);
    expect((await resultOf('flaky')).message).toBe('Offline');
    await until(() => started.length === 4);
    expect(started).toEqual(['flaky', 'flaky', 'urgent', 'local']);
  });

  test('a job that had begun waits for a local job which has taken its rule since', async () => {
    const first = start();
    const running = first.hold('stored');
    await first.add('stored', { key: 'k' });
    await first.store.serve();
    await running.begun();
    await first.store.close({ timeout: 0 });

    const { store, started, held, add, resultOf } = start(first.file);
    const local = held('local', { rule: new KeyRule('k') }).schedule();
    await settle();
    await store.serve();
    await (await add('other')).join();
    expect(started).toEqual(['local', 'other']);
    await local.finish();
    expect((await resultOf('stored')).isOK()).toBe(true);
  });

  test.each([
    ['every', { every: 60 * MINUTE }],
    ['cron', { cron: '0 * * * *', timezone: 'UTC' }],
  ])('a missed schedule catches up once, and keeps its beat: %s', async (_kind, timing) => {
    useClock();
    const first = start();
    await first.store.setSchedule('hourly', first.task, { name: 'run' }, timing);
    await first.store.close();
    letPass(5.5 * 60 * MINUTE);

    const { store, task } = start(first.file);
    await store.setSchedule('hourly', task, { name: 'run' }, timing);
    await store.serve();
    await advance(40 * MINUTE);
    expect((await store.list()).jobs.map(({ id }) => id)).toEqual([
      'hourly@2030-01-01T01:00:00.000Z',
      'hourly@2030-01-01T06:00:00.000Z',
    ]);
  });

  test("a schedule's time is skipped while its run from before has yet to end", async () => {
    useClock();
    const first = start();
    await first.store.setSchedule('often', first.task, { name: 'run' }, { every: MINUTE });
    await first.store.suspend();
    await first.store.serve();
    await advance(1.5 * MINUTE);
    await first.store.close();

    const { store } = start(first.file);
    await store.serve();
    await advance(3 * MINUTE);
    expect(await store.stats()).toMatchObject({ waiting: 1, succeeded: 0 });
    expect((await store.schedules())[0]!.next).toEqual(new Date('2030-01-01T00:05:00Z'));
  });

  test('a schedule that is removed and set again waits for the job that it has left', async () => {
    useClock();
    const { store, task, hold } = start();
    const running = hold('run');
    const set = (id: string) => store.setSchedule(id, task, { name: 'run' }, { every: MINUTE });
    await set('"often"');
    await store.serve();
    await advance(1.5 * MINUTE);
    await running.begun();
    await store.removeSchedule('"often"');
    await set('"often"');
    await advance(3 * MINUTE);
    expect((await store.list()).jobs).toHaveLength(1);
  });

  test('the suspension and the limits hold', async () => {
    const first = start();
    await first.store.suspend();
    await first.store.setLimits({ concurrency: 1 });
    await first.addMany(2, 'job');
    await first.store.close();

    const { store, hold, started } = start(first.file);
    const running = hold('job0');
    await store.serve();
    await settle();
    expect(started).toEqual([]);
    await store.resume();
    await running.begun();
    expect(await (await store.get('job1'))!.explain()).toMatchObject({ reason: 'groupLimit' });
  });

  test('fencing tokens grow, though the clock has been set back', async () => {
    useClock();
    const file = newFile();
    const tokens: number[] = [];
    for (let life = 0; life < 3; life++, letPass(-MINUTE)) {
      const { store, add, bodies } = start(file);
      await store.serve();
      for (const name of [`a${life}`, `b${life}`]) {
        bodies[name] = (_monitor, { fencingToken }) => void tokens.push(fencingToken);
        await (await add(name, { key: 'k' })).join();
      }
      await store.close();
    }
    expect(tokens).toEqual([...new Set(tokens)].sort((a, b) => a - b));
    expect(tokens.filter(Number.isSafeInteger)).toHaveLength(6);
  });

  test("an unknown operation's jobs are kept, and reported once", async () => {
    const later = defineOperation({ id: 'later', run: () => 'ran' });
    const first = start();
    for (const id of ['1', '2']) await first.store.enqueue(later, undefined, { id });
    await first.store.serve();
    await (await first.add('known')).join();
    expect(first.causes()).toEqual([expect.objectContaining({ code: 'ERR_UNKNOWN_OPERATION' })]);
    expect((await (await first.store.get('1'))!.explain()).message).toContain('the operation "later"');
    await first.store.close();

    const store = openStore({ file: first.file, operations: [later] });
    await store.serve();
    expect((await (await store.get('2'))!.join()).isOK()).toBe(true);
  });

  test('a job fails alone if its operation now throws for its input', async () => {
    const first = start();
    await first.addMany(2, 'job');
    await first.store.close();
    const rule = ({ name }: any) => (name === 'job0' ? throwing(new Error('Old input'))() : undefined);
    const operations = [defineOperation({ id: 'task', rule, run() {} })];
    const { store, resultOf } = start(first.file, {}, { operations });
    await store.serve();
    expect([(await resultOf('job0')).message, (await resultOf('job1')).isOK()]).toEqual(['Old input', true]);
  });
});

describe('crashes', () => {
  /** Starts the program again and again, until it ends by itself. Gives what each life has printed. */
  async function lives(file: string, bodies: string, main: string) {
    const source = `
      const turn = () => new Promise((resolve) => setImmediate(resolve));
      const bodies = { ${bodies} };
      const task = defineOperation({ id: 'task', rule: ({ key }) => key && new KeyRule(key), run: ({ id }) => (print(id), bodies[id]?.()) });
      const manager = new JobManager({ onError() {} });
      const store = new JobStore({ file, operations: [task], manager, maxCrashes: 2 });
      const add = (id, key) => store.enqueue(task, { id, key }, { id });
      ${main}
      await store.serve();
      for (const job of jobs) await job.join();
      await store.close();`;
    const printed: string[] = [];
    while (printed.length < 6) {
      const life = await startChild(file, source).ended;
      expect(life.stderr).toBe('');
      printed.push(life.printed.join(' '));
      if (life.end === 0) break;
    }
    return printed;
  }
  const endsIn = (file: string) =>
    sql(file, '', `SELECT id || ' ' || state || ' ' || crashes AS line FROM jobs ORDER BY place`).map(
      ({ line }) => line,
    );

  test('count against a job only when it ran alone, so that its neighbours finish and its rule comes free', async () => {
    const file = newFile();
    // The first life ends only when all three run, however many turns of the event loop their starts take.
    const bodies = `
      before: () => (isFirstLife ? forEver() : turn()),
      poison: () => (isFirstLife ? allRun : turn()).then(die),
      after: () => (isFirstLife ? (noteAllRun(), forEver()) : turn())`;
    const main = `
      const isFirstLife = !(await store.get('poison'));
      let noteAllRun;
      const allRun = new Promise((resolve) => (noteAllRun = resolve));
      const jobs = await Promise.all([add('before'), add('poison', 'k'), add('after'), add('behind', 'k')]);`;
    expect(await lives(file, bodies, main)).toEqual(['before poison after', 'after poison', 'poison', 'before behind']);
    expect(endsIn(file)).toEqual(['before succeeded 0', 'poison failed 2', 'after succeeded 0', 'behind succeeded 0']);

    const { store, resultOf } = start(file);
    expect((await resultOf('poison')).cause).toMatchObject({ code: 'ERR_JOB_CRASHED' });
    await (await store.get('poison'))!.retry();
    await store.serve();
    expect((await resultOf('poison')).isOK()).toBe(true);
  });

  test('count against a child, and not against the parent that awaits it', async () => {
    const file = newFile();
    const bodies = `parent: async () => void (await (await add('child')).join()), child: die`;
    await lives(file, bodies, `const jobs = [await add('parent')];`);
    expect(endsIn(file)).toEqual(['parent succeeded 0', 'child failed 2']);
  });

  test('count against a parent that crashes while it awaits a sound child', async () => {
    const file = newFile();
    const bodies = `
      parent: async () => Promise.all([(await add('child')).join().then(() => letParentDie()), parentMayDie.then(die)]),
      child: () => (hasCompany() ? (letParentDie(), forEver()) : undefined)`;
    const main = `
      let letParentDie;
      const parentMayDie = new Promise((resolve) => (letParentDie = resolve));
      const hasCompany = () => manager.find().filter((job) => job.getState() === Job.RUNNING).length > 1;
      const jobs = [await add('parent')];`;
    await lives(file, bodies, main);
    expect(endsIn(file)).toEqual(['parent failed 2', 'child succeeded 0']);
  });

  /** Leaves the file as a process would that died while those jobs ran. */
  async function crashWith(names: string[], losses = 0) {
    const { store, add, file } = start();
    for (const name of names) await add(name);
    await store.close();
    sql(file, `UPDATE jobs SET state = 'running', token = place, losses = ${losses}`);
    return file;
  }

  test.each([
    [0, 5000],
    [2, 80_000],
    [600, 10 * MINUTE],
  ])('after %d earlier losses, an endless job keeps the others out for %d ms', async (losses, turn) => {
    useClock();
    const { store, add, hold, started, file } = start(await crashWith(['first', 'second'], losses));
    for (const name of ['first', 'second']) hold(name);
    await add('mail', {}, { priority: Job.INTERACTIVE });
    await store.suspend();
    await store.serve();
    await advance(20 * MINUTE);
    await store.resume();
    for (const count of [1, 2]) {
      await until(() => started.length === count);
      await advance(turn - 1);
      expect((await store.stats()).running).toBe(count);
      await advance(1);
    }
    await until(() => started.length === 3);
    expect(started).toEqual(['second', 'first', 'mail']);

    await Promise.all([store.close({ timeout: 0 }), advance(1)]);
    expect(sql(file, '', `SELECT sum(losses + alone + crashes) AS marks FROM jobs`)).toEqual([{ marks: 0 }]);
  });

  test('do not count against a job once others run beside it', async () => {
    useClock();
    const { store, add, hold, started, file } = start(await crashWith(['long', 'short']));
    for (const name of ['long', 'neighbour']) hold(name);
    await add('neighbour');
    await store.serve();
    await until(() => started.includes('long'));
    await advance(5000);
    await until(() => started.includes('neighbour'));
    const copy = newFile();
    for (const ending of ['', '-wal']) copyFileSync(file + ending, copy + ending);
    await start(copy).store.close();
    expect(endsIn(copy)).toEqual(['long waiting 0', 'short succeeded 0', 'neighbour waiting 0']);
  });

  const stubborn = (end: string) => `
    const manager = new JobManager();
    const task = defineOperation({ id: 'task', run: () => (setImmediate(async () => { ${end}; die(); }), forEver()) });
    const store = new JobStore({ file, operations: [task], manager });
    const job = await store.enqueue(task, { name: 'job' }, { id: 'job' });
    await store.serve();`;

  test.each([
    ['the only job that runs is blamed at once', '', 'ERR_JOB_CRASHED'],
    ['a cancel outlasts one', 'await job.cancel()', Status.CANCEL],
    ['an exit after a shutdown has timed out is none', 'await manager.shutdown({ timeout: 0 })', Status.OK],
  ])('%s', async (_title, end, expected) => {
    const file = newFile();
    await startChild(file, stubborn(end)).ended;
    const { store, resultOf } = start(file, {}, { maxCrashes: 1 });
    expect((await store.stats()).running).toBe(0);
    await store.serve();
    const { cause, severity } = await resultOf('job');
    expect((cause as any)?.code ?? severity).toBe(expected);
  });
});

test('a process ends by itself once its store has nothing more to run', async () => {
  const source = `
    const task = defineOperation({ id: 'task', run: print });
    const store = new JobStore({ file, operations: [task] });
    await store.serve();
    await store.enqueue(task, 'soon', { delay: 20 });
    await (await store.enqueue(task, 'never', { delay: 1e9 })).cancel();`;
  expect(await startChild(newFile(), source).ended).toEqual({ end: 0, printed: ['soon'], stderr: '' });
});
