// Several stores on one file. They are in processes of their own where a death, a pause or an exit matters.
import { describe, expect, jest, test } from '@jest/globals';
import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { Job, ProgressModel, Status } from 'umbra-jobs';
import { withDashboard } from '../dashboard/harness.js';
import { gate, setUp, throwing, watch } from '../support/jobs.js';
import { newFile, openStore, start, startChild, thrownBy } from './harness.js';

const HOUR = 3_600_000;
const OK = Status.OK_STATUS;

const startShared = (file = newFile(), managerOptions = {}, storeOptions = {}) =>
  start(file, managerOptions, { shared: true, ...storeOptions });

/** Leaves the processor to the other processes between its looks. */
async function until(condition: () => unknown) {
  while (!(await condition())) await setTimeout(5);
}

/** A store that serves, and a shared one beside it. */
async function pair(managerOptions = {}) {
  const server = start(newFile(), managerOptions);
  await server.store.serve();
  return { server, client: startShared(server.file) };
}

/** The operation of `start`, for a child. It prints each start, and then does what the input's `then` names. */
const TASK = `
  const endings = {
    hang: forEver,
    pause: () => process.kill(process.pid, 'SIGSTOP'),
    signal: () => new Promise((resolve) => process.once('SIGUSR2', () => resolve())),
  };
  const task = defineOperation({
    id: 'task',
    name: ({ name }) => name,
    rule: ({ key }) => (key ? new KeyRule(key) : undefined),
    run({ name, then }, monitor, { fencingToken }) {
      const ending = then === 'pause' ? undefined : endings[then]?.();
      print({ name, fencingToken });
      if (then === 'pause') endings.pause();
      return Promise.resolve(ending).then(() => process.pid);
    },
  });`;

/** A process that serves or stands by, and closes its store at SIGTERM. */
async function startServer(file: string) {
  const child = startChild(
    file,
    `${TASK}
    const store = new JobStore({ file, shared: true, operations: [task] });
    process.once('SIGTERM', () => store.close({ timeout: 0 }));
    await store.serve();
    print({ pid: process.pid });`,
  );
  const pidOf = () => child.printed.find((line) => line.pid)?.pid;
  while (!pidOf()) await child.hasPrinted(child.printed.length + 1);
  const runs = () => child.printed.filter((line) => line.name);
  return {
    ...child,
    pid: pidOf(),
    runs,
    started: () => runs().map(({ name }) => name),
    signal: (signal: NodeJS.Signals) => process.kill(pidOf(), signal),
  };
}

describe('opening', () => {
  test.each([
    [false, true, true],
    [true, false, true],
    [true, true, false],
    [true, true, true],
  ])('stores with shared: %s, %s and %s go beside each other', async (...kinds) => {
    const file = newFile();
    const worlds = kinds.map((shared) => start(file, {}, { shared }));
    await Promise.all(worlds.map(({ add }, n) => add(`job ${n}`)));
    for (const { store } of worlds) expect((await store.stats()).waiting).toBe(3);
  });

  test('a second store without the option is refused, in words that name it, until the first has closed', async () => {
    const { file } = startShared();
    const owner = start(file);
    expect(thrownBy(() => openStore({ file }))).toMatchObject({
      code: 'ERR_STORE_LOCKED',
      message: expect.stringContaining('shared: true'),
    });
    const child = startChild(file, 'try { new JobStore({ file }); } catch (error) { print(error.code); }');
    expect((await child.ended).printed).toEqual(['ERR_STORE_LOCKED']);
    await owner.store.close();
    await start(file).add('a');
  });

  test('shared must be a boolean', () => {
    expect(() => openStore({ file: newFile(), shared: 'yes' as any })).toThrow('Expected shared to be');
  });

  test('processes that make the file together all get their job in', async () => {
    const file = newFile();
    const source = `${TASK}
      process.once('SIGUSR2', async () => {
        const store = new JobStore({ file, shared: true });
        await store.enqueue(task, { name: 'a' });
        await store.close();
        clearInterval(alive);
      });
      const alive = setInterval(() => {}, 1000);
      print(process.pid);`;
    const children = [1, 2, 3, 4].map(() => startChild(file, source));
    await Promise.all(children.map((child) => child.hasPrinted()));
    for (const { printed } of children) process.kill(printed[0], 'SIGUSR2');
    for (const { ended } of children) expect(await ended).toMatchObject({ end: 0, stderr: '' });
    expect((await start(file).store.stats()).waiting).toBe(4);
  });

  test('only the last store to close removes the files beside the database', async () => {
    const { server, client } = await pair();
    const files = () => readdirSync(dirname(server.file)).sort();
    await server.store.close();
    expect(files()).toEqual(expect.arrayContaining(['jobs.db-users', 'jobs.db-wal']));
    await client.add('a');
    await client.store.close();
    expect(files()).toEqual(['jobs.db']);
  });
});

describe('a store that does not serve', () => {
  test('has its jobs run in the serving process, in order, and gets their values', async () => {
    const { file, addMany, store } = startShared();
    const server = await startServer(file);
    const jobs = await addMany(30, 'job ', () => ({ key: 'k' }));
    expect(await Promise.all(jobs.map((job) => job.join()))).toEqual(jobs.map(() => OK));
    await server.hasPrinted(31);
    expect([server.started(), await jobs[0].getValue()]).toEqual([jobs.map(({ id }) => id), server.pid]);
    expect((await store.list({ state: 'succeeded' })).jobs).toHaveLength(30);
  });

  test('has its urgent job go first, and its delayed job wake the server', async () => {
    const { server, client } = await pair({ concurrency: 1 });
    const first = server.hold('first');
    await server.add('first');
    await first.begun();
    await server.add('far', {}, { delay: HOUR });
    const usual = await server.add('usual');
    const urgent = await client.add('urgent', {}, { priority: Job.INTERACTIVE });
    await urgent.explain();
    first.open();
    await usual.join();
    await (await client.add('soon', {}, { delay: 100 })).join();
    expect(server.started).toEqual(['first', 'urgent', 'usual', 'soon']);
  });

  test('adds no second job under an id that another store has used', async () => {
    const { server, client } = await pair();
    const jobs = await Promise.all([client.add('a'), server.add('a'), startShared(server.file).add('a')]);
    await Promise.all(jobs.map((job) => job.join()));
    expect(server.started).toEqual(['a']);
  });

  test('hears of a start, of the sleep after a failure, and of the end', async () => {
    const { server, client } = await pair();
    const attempt = server.hold('a');
    await client.store.suspend();
    const job = await client.add('a', {}, { retry: { attempts: 2, delay: HOUR } });
    const heard: string[] = [];
    const note = ({ type }) => void heard.push(type);
    job.addJobChangeListener({ running: note, sleeping: note, done: note });
    await client.store.resume();
    await until(() => heard.length === 1);
    attempt.fail(new Error('No'));
    await until(() => heard.length === 2);
    await (await server.store.get('a'))!.cancel();
    expect([(await job.join()).severity, heard]).toEqual([Status.CANCEL, ['running', 'sleeping', 'done']]);
  });

  test('gets the error of a job that failed', async () => {
    const { server, client } = await pair();
    server.bodies.a = throwing(new TypeError('No', { cause: new Error('Refused') }));
    const result = await (await client.add('a')).join();
    expect([result.severity, result.cause]).toMatchObject([
      Status.ERROR,
      { message: 'No', cause: { message: 'Refused' } },
    ]);
  });

  test('hears progress, also that from before it looked', async () => {
    const { server, client } = await pair();
    const [running, end] = [gate(), gate()];
    server.bodies.a = (monitor) => (
      monitor.beginTask('Import', 4),
      monitor.worked(1),
      running.open(monitor),
      end.promise
    );
    const job = await client.add('a');
    const monitor = await running.promise;
    const { manager } = setUp();
    const model = new ProgressModel(manager);
    job.showIn(manager);
    await until(() => model.getSnapshot().jobs[0]?.fraction === 0.25);
    monitor.worked(2);
    await until(() => model.getSnapshot().jobs[0]?.fraction === 0.75);
    model.dispose();
    end.open(7);
    expect([await job.join(), await job.getValue()]).toEqual([OK, 7]);
  });

  test('cancels a running job, and jobs that wait in the manager, which then never start', async () => {
    const { server, client } = await pair();
    const held = server.hold('running');
    const [running, canceled, removed, last] = await Promise.all(
      ['running', 'canceled', 'removed', 'last'].map((name) => client.add(name, { key: 'k' })),
    );
    await held.begun();
    const ends = Promise.all(['canceled', 'removed'].map(server.resultOf));
    await last.explain();
    expect(await canceled.cancel()).toBe(true);
    await removed.remove();
    expect(await running.cancel()).toBe(false);

    expect([(await running.join()).severity, await last.join()]).toEqual([Status.CANCEL, OK]);
    expect(await ends).toMatchObject([{ severity: Status.CANCEL }, { cause: { code: 'ERR_JOB_REMOVED' } }]);
    expect([server.started, server.errors]).toEqual([['running', 'last'], []]);
  });

  test('keeps a job from starting by a cancel that the server has not seen yet', async () => {
    const { server, client } = await pair();
    for (let round = 0; round < 5; round++) {
      const held = server.hold(`first ${round}`);
      const add = (name: string) => server.add(`${name} ${round}`, { key: 'k' });
      const [, , last] = await Promise.all(['first', 'canceled', 'last'].map(add));
      await held.begun();
      expect(await (await client.store.get(`canceled ${round}`))!.cancel()).toBe(true);
      held.open();
      await last.join();
    }
    expect(server.started.filter((name) => name.startsWith('canceled'))).toEqual([]);
    expect(await client.store.stats()).toMatchObject({ canceled: 5, succeeded: 10 });
  });

  test('replaces a waiting job by a remove and an enqueue, and only the new one runs', async () => {
    const { server, client } = await pair();
    const held = server.hold('first');
    await server.add('first', { key: 'k' });
    await server.add('old', { key: 'k' }, { id: 'same' });
    await held.begun();
    await (await client.store.get('same'))!.remove();
    const job = await client.add('new', { key: 'k' }, { id: 'same' });
    held.open();
    expect([await job.join(), server.started]).toEqual([OK, ['first', 'new']]);
  });

  test("explains a wait by what only the server's manager knows", async () => {
    const { server, client } = await pair({ concurrency: 1 });
    const held = server.hold('first');
    await client.add('first', { key: 'k' });
    await held.begun();
    const [blocked, free] = [await client.add('blocked', { key: 'k' }), await client.add('free')];
    expect(await blocked.explain()).toMatchObject({ reason: 'rule', blockedBy: { id: 'first' } });
    expect(await free.explain()).toEqual(await (await server.store.get('free'))!.explain());
  });

  test('suspends and limits the server by the time that the call resolves', async () => {
    const { server, client } = await pair();
    await client.store.suspend();
    server.hold('a');
    const [, b] = [await server.add('a'), await server.add('b')];
    expect([(await b.explain()).reason, server.started]).toEqual(['suspended', []]);
    await client.store.setLimits({ concurrency: 1 });
    await client.store.resume();
    await until(() => server.started.length > 0);
    expect([(await b.explain()).reason, server.started]).toEqual(['groupLimit', ['a']]);
    await client.store.setLimits({});
    expect(await b.join()).toBe(OK);
  });

  test('sets a schedule that the server follows after that store has closed', async () => {
    const { server, client } = await pair();
    await client.store.setSchedule('tick', client.task, { name: 'tick' }, { every: 20 });
    await client.store.close();
    await until(() => server.started.length >= 2);
    expect(await startShared(server.file).store.removeSchedule('tick')).toBe(true);
    expect(await server.store.schedules()).toEqual([]);
  });

  test('leaves the running jobs of the server alone as it opens and closes', async () => {
    const { server, client } = await pair();
    const held = server.hold('a');
    const job = await server.add('a');
    await held.begun();
    await client.store.close();
    await start(server.file, {}, { shared: true }).store.close();
    expect(await startShared(server.file).store.stats()).toMatchObject({ running: 1, waiting: 0 });
    held.open();
    expect([await job.join(), server.started]).toEqual([OK, ['a']]);
  });

  test('may be the one without the option', async () => {
    const owner = start();
    const server = await startServer(owner.file);
    const job = await owner.add('a');
    expect([await job.join(), await job.getValue()]).toEqual([OK, server.pid]);
  });

  test('backs a dashboard, with progress, the rule of a wait and working actions', async () => {
    const { server, client } = await pair();
    const { frame, act } = withDashboard(client.store);
    server.bodies.Fetch = throwing(new Error('No'));
    server.bodies.Import = (monitor) => (monitor.beginTask('Import', 4), monitor.worked(1), gate().promise);
    await (await server.add('Fetch')).join();
    await Promise.all(['Import', 'Save'].map((name) => server.add(name, { key: 'shop' })));
    await until(async () => (await frame()).overview.running[0]?.fraction === 0.25);
    expect((await frame()).overview).toMatchObject({
      waiting: [{ name: 'Save', cause: { blocker: 'Import', rule: 'KeyRule("shop")' } }],
      failed: [{ name: 'Fetch' }],
    });

    for (const [action, id] of [['suspend'], ['cancel', 'Save'], ['retry', 'Fetch']]) {
      expect(await act(action, id)).toBe('200 Done');
    }
    expect(await server.store.stats()).toMatchObject({ running: 1, waiting: 1, canceled: 1, failed: 0 });
    delete server.bodies.Fetch;
    await act('resume');
    expect(await server.resultOf('Fetch')).toBe(OK);
  });

  test('hears of other stores under fake timers', async () => {
    jest.useFakeTimers();
    const { server, client } = await pair();
    expect([await (await client.add('a')).join(), server.started]).toEqual([OK, ['a']]);
  });
});

describe('a script', () => {
  const script = (rest: string) => `${TASK}
    const store = new JobStore({ file, shared: true });
    const job = await store.enqueue(task, { name: 'a' }, { id: 'a' });
    ${rest}`;

  test('that only enqueues ends with no close', async () => {
    const { file, store, resultOf } = start();
    await store.serve();
    expect(await startChild(file, script('')).ended).toMatchObject({ end: 0, stderr: '' });
    expect(await resultOf('a')).toBe(OK);
  });

  test.each([
    ['awaits a join', 'const joined = job.join(); print(0); await joined; print(await job.getValue());'],
    ['has a listener', 'job.andThen(({ value }) => print(value)); print(0);'],
  ])('that only %s lives until the job has ended, and no longer', async (_, rest) => {
    const { file, store, bodies } = start();
    bodies.a = () => 7;
    const child = startChild(file, script(rest));
    await child.hasPrinted();
    // Time for a script that nothing keeps alive to end.
    await startChild(file, '').ended;
    await store.serve();
    expect(await child.ended).toEqual({ end: 0, printed: [0, 7], stderr: '' });
  });
});

describe('a second server', () => {
  test('stands by, and goes on when the first has closed and its jobs have ended', async () => {
    const { server: first, client: second } = await pair();
    await second.store.serve();
    const held = first.hold('a');
    const [a] = [await second.add('a', { key: 'k' }), await second.add('b', { key: 'k' })];
    await held.begun();
    const closed = first.store.close();
    const free = await second.add('free');
    await free.explain();
    expect(second.started).toEqual([]);

    held.open();
    await Promise.all([closed, a.join(), free.join(), second.resultOf('b')]);
    expect([first.started, second.started, second.errors]).toEqual([['a'], ['b', 'free'], []]);
  });

  test("goes on when the first one's manager has shut down and its jobs have ended", async () => {
    const { server: first, client: second } = await pair();
    await second.store.serve();
    const held = first.hold('a');
    await first.add('a');
    await held.begun();
    const stopped = first.manager.shutdown({ drain: true });
    const b = await first.add('b');
    await (await second.store.get('b'))!.explain();
    expect(second.started).toEqual([]);

    held.open();
    await stopped;
    expect([await b.join(), first.started, second.started]).toEqual([OK, ['a'], ['b']]);
  });

  test('that has closed, or whose manager has shut down, leaves the serving to a third', async () => {
    const { server: first, client: closed } = await pair();
    const [stopped, third] = [startShared(first.file), startShared(first.file)];
    for (const { store } of [closed, stopped, third]) await store.serve();
    await closed.store.close();
    await stopped.manager.shutdown();
    await first.store.close();
    expect([await (await stopped.add('a')).join(), third.started]).toEqual([OK, ['a']]);
  });

  test('takes up the schedules, the limits and the sleeping jobs as they are by then', async () => {
    const { server: first, client: second } = await pair();
    await second.store.serve();
    await first.store.suspend();
    await first.store.setSchedule('tick', first.task, { name: 'tick' }, { every: 50 });
    await first.add('later', {}, { delay: 50 });
    await first.store.close();
    const later = (await second.store.get('later'))!;
    await until(async () => (await later.getState()) === Job.WAITING);
    expect([(await later.explain()).reason, second.started]).toEqual(['suspended', []]);
    await second.store.resume();
    await until(() => second.started.includes('later') && second.started.includes('tick'));
  });

  test.each(['SIGKILL', 'SIGTERM'] as const)('goes on as after a restart when the first gets %s', async (signal) => {
    const { file, add } = startShared();
    const first = await startServer(file);
    const second = await startServer(file);
    const a = await add('a', { key: 'k', then: 'signal' });
    const b = await add('b', { key: 'k' }, { priority: Job.LONG });
    const joined = Promise.all([a.join(), b.join()]);
    await first.hasPrinted(2);
    expect(second.started()).toEqual([]);

    first.signal(signal);
    await second.hasPrinted(2);
    second.signal('SIGUSR2');
    expect([await joined, await a.getValue()]).toEqual([[OK, OK], second.pid]);
    await second.hasPrinted(3);
    expect([first.started(), second.started()]).toEqual([['a'], ['a', 'b']]);
    expect(second.runs()[0].fencingToken).toBeGreaterThan(first.runs()[0].fencingToken);
    second.signal('SIGTERM');
    expect(await second.ended).toMatchObject({ end: 0, stderr: '' });
  });

  test('counts the crash against the job that ran, and honours a cancel that came after the death', async () => {
    for (const isCanceled of [false, true]) {
      const { file, store, add, started } = startShared(newFile(), {}, { maxCrashes: 1 });
      const first = await startServer(file);
      const job = await add('a', { then: 'hang' });
      await first.hasPrinted(2);
      if (!isCanceled) await store.serve();
      await first.kill();
      if (isCanceled) await job.cancel().then(() => store.serve());
      const expected = isCanceled ? { severity: Status.CANCEL } : { cause: { code: 'ERR_JOB_CRASHED' } };
      expect([await job.join(), started]).toMatchObject([expected, []]);
    }
  });
});

describe('a paused process', () => {
  test('that serves is not replaced, and the others go on without its answers', async () => {
    const { file, store, add, started } = startShared();
    const first = await startServer(file);
    await store.serve();
    const a = await add('a', { then: 'pause' });
    await first.hasPrinted(2);

    const b = await add('b');
    // The next three calls each wait a second for the server, which outlasts the time that a takeover has.
    expect((await b.explain()).message).toMatch(/^Job "b" is waiting/);
    await store.setLimits({ concurrency: 5 });
    await store.suspend();
    expect((await b.explain()).reason).toBe('suspended');
    expect([started, await a.getState()]).toEqual([[], Job.RUNNING]);

    first.signal('SIGCONT');
    await store.resume();
    expect([await a.join(), await b.join(), await b.getValue(), started]).toEqual([OK, OK, first.pid, []]);
  });

  test('in mid-commit makes writes reject, stops neither reads nor the event loop, and loses nothing', async () => {
    const { file, store, add, hold, started } = start();
    await store.serve();
    const held = hold('running');
    const running = await add('running');
    await held.begun();
    const child = startChild(
      file,
      `${TASK}
      const Database = process.getBuiltinModule?.('node:sqlite')?.DatabaseSync ?? (await import('better-sqlite3')).default;
      const { prepare } = Database.prototype;
      Database.prototype.prepare = function (sql) {
        const statement = prepare.call(this, sql);
        if (!/INSERT.* INTO jobs/.test(sql)) return statement;
        const run = statement.run.bind(statement);
        statement.run = (...parameters) => {
          const result = run(...parameters);
          print(process.pid);
          endings.pause();
          return result;
        };
        return statement;
      };
      const store = new JobStore({ file, shared: true });
      await store.enqueue(task, { name: 'paused' }, { id: 'paused' });
      await store.close();`,
    );
    await child.hasPrinted();

    const refused = watch(add('refused'));
    held.open(7);
    const result = watch(running.join());
    for (let look = 0; look < 5; look++) {
      await setTimeout(1);
      expect([await store.stats(), refused.state]).toMatchObject([{ running: 1, waiting: 0 }, 'pending']);
    }
    await until(() => refused.state !== 'pending');
    expect(refused.value).toMatchObject({ code: 'ERR_STORE_BUSY', message: expect.stringMatching(/paused/) });
    expect([(refused.value as Error).message, result.state]).toEqual([expect.stringContaining('5000 ms'), 'pending']);

    process.kill(child.printed[0], 'SIGCONT');
    expect((await child.ended).end).toBe(0);
    expect([await running.join(), await (await store.get('paused'))!.join()]).toEqual([OK, OK]);
    expect([await running.getValue(), await store.get('refused'), started]).toEqual([
      7,
      undefined,
      ['running', 'paused'],
    ]);
  });
});

describe('a join in another store hears of an end that the row no longer shows', () => {
  async function joinedAndFailed() {
    const { server, client } = await pair();
    const run = server.hold('job');
    const joined = (await client.add('job')).join();
    await run.begun();
    run.fail(new Error('No'));
    const job = (await server.store.get('job'))!;
    await job.join();
    return { server, joined, job };
  }

  test('when the job is removed at once', async () => {
    const { joined, job } = await joinedAndFailed();
    await job.remove();
    expect((await joined).message).toBe('No');
  });

  test('when the job is retried at once', async () => {
    const { server, joined, job } = await joinedAndFailed();
    server.hold('job');
    await job.retry();
    expect((await joined).message).toBe('No');
  });

  test('when its id is used again', async () => {
    const { server, client } = await pair();
    const joined = (await client.add('job', {}, { delay: HOUR })).join();
    await (await server.store.get('job'))!.remove();
    const next = await server.add('job', {}, { delay: HOUR });
    const joinedNext = watch((await client.store.get('job'))!.join());

    expect((await joined).cause).toMatchObject({ code: 'ERR_JOB_REMOVED' });
    expect([await next.getState(), joinedNext.state]).toEqual([Job.SLEEPING, 'pending']);
  });
});

test('a job that is aborted at the deadline of a close starts again only when it has stopped', async () => {
  const first = startShared();
  const [second, cleanUp] = [startShared(first.file), gate()];
  first.bodies.job = () => cleanUp.promise;
  await first.store.serve();
  await second.store.serve();
  const job = await second.add('job');
  await until(() => first.started.length > 0);

  await first.store.close({ timeout: 0 });
  const third = startShared(first.file);
  await third.store.serve();
  expect([second.started, third.started]).toEqual([[], []]);

  cleanUp.open();
  expect(await job.join()).toBe(OK);
});

test('a script without the option waits in a join while no process serves', async () => {
  const server = startShared();
  await server.add('job');
  const script = startChild(
    server.file,
    `const store = new JobStore({ file });
    const joined = (await store.get('job')).join();
    process.once('beforeExit', () => print('nothing keeps it alive'));
    setTimeout(() => print('waiting'), 100);
    print((await joined).isOK());
    await store.close();`,
  );
  await script.hasPrinted();

  await server.store.serve();

  expect(await script.ended).toMatchObject({ end: 0, printed: ['waiting', true, 'nothing keeps it alive'] });
});
