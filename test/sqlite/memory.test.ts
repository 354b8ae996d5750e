import { describe, expect, jest, test } from '@jest/globals';
import { start as startCommand } from '../examples/run-example.js';
import { idsIn, namesBeside, startProgram, success } from './file-users.js';
import { newFile, openStore, start } from './harness.js';

const DAY = 86_400_000;

test('a store in memory runs jobs, makes no file, and lets its process end', async () => {
  const file = newFile();
  const source = `
    process.chdir(folder);
    const store = open({ file: ':memory:' });
    await store.serve();
    print([(await (await store.enqueue(task, {})).join()).isOK(), fs.readdirSync(folder)]);`;
  expect(await startProgram(file, source).ended).toEqual(success([true, []]));
  expect(namesBeside(file)).toEqual([]);
});

test.each([{}, { shared: true }])(
  'each store in memory has jobs of its own, and serves them, with %j',
  async (options) => {
    const worlds = [start(':memory:', {}, options), start(':memory:', {}, options)];
    for (const [n, { store, add }] of worlds.entries()) {
      await store.serve();
      await (await add(`job${n}`)).join();
    }
    expect(await Promise.all(worlds.map(({ store }) => idsIn(store)))).toEqual([['job0'], ['job1']]);
  },
);

test('a store in memory can be backed up to a file', async () => {
  const { store, add } = start(':memory:');
  await add('job');
  const file = newFile();
  await store.backup(file);
  expect(await idsIn(openStore({ file }))).toEqual(['job']);
});

describe("under Jest's fake timers", () => {
  async function served(options = {}) {
    jest.useFakeTimers({ now: new Date('2026-01-01T00:00:00Z') });
    const world = start(':memory:', {}, options);
    await world.store.serve();
    return world;
  }

  test('calls settle while the clock stands still, and a close leaves no timer', async () => {
    const { store, task, add } = await served();
    const job = await add('job', {}, { delay: DAY });
    await store.setSchedule('daily', task, { name: 'daily' }, { every: DAY });
    await store.setLimits({ concurrency: 1 });
    await store.suspend();
    await store.resume();
    expect([await idsIn(store), await job.cancel()]).toEqual([['job'], true]);
    await job.remove();
    await store.close();
    expect(jest.getTimerCount()).toBe(0);
  });

  test('a job with no delay runs while the clock stands still', async () => {
    const { add, addMany, bodies } = await served();
    bodies.job = () => 7;
    const job = await add('job');
    await job.join();
    expect(await job.getValue()).toBe(7);
    await Promise.all((await addMany(200, 'more', () => ({ key: 'a' }))).map((more) => more.join()));
  });

  test('a delay of days is skipped', async () => {
    const { add, started } = await served();
    const job = await add('job', {}, { delay: 30 * DAY });
    await jest.advanceTimersByTimeAsync(30 * DAY - 1);
    expect(started).toEqual([]);
    await jest.advanceTimersByTimeAsync(1);
    expect([(await job.join()).isOK(), started]).toEqual([true, ['job']]);
  });

  test('so is the wait between attempts', async () => {
    const { add, bodies, started } = await served();
    bodies.job = () => (started.length === 1 ? Promise.reject(new Error('Offline')) : 'sent');
    const job = await add('job', {}, { retry: { attempts: 2, delay: 2 * DAY } });
    await jest.advanceTimersByTimeAsync(DAY);
    expect(started).toHaveLength(1);
    await jest.advanceTimersByTimeAsync(DAY + 1000);
    expect(await job.getValue()).toBe('sent');
  });

  test('a schedule gives a job for each day that is skipped', async () => {
    const { store, task, started } = await served();
    await store.setSchedule('daily', task, { name: 'daily' }, { every: DAY });
    await jest.advanceTimersByTimeAsync(7 * DAY + 1000);
    expect(started).toHaveLength(7);
  });

  test('running all timers comes to an end', async () => {
    const { add, started } = await served();
    await add('job', {}, { delay: 365 * DAY });
    await jest.runAllTimersAsync();
    expect(started).toEqual(['job']);
  });

  test.each([
    ['are kept', {}, ['job']],
    ['go after a retention that is given', { retention: DAY / 24 }, []],
  ])('finished jobs %s', async (_name, options, ids) => {
    const { store, add, started } = await served(options);
    await add('job');
    await jest.advanceTimersByTimeAsync(2 * DAY);
    expect([started, await idsIn(store)]).toEqual([['job'], ids]);
  });
});

test("a delay of days is skipped under Vitest's fake timers", async () => {
  const command = 'node_modules/vitest/vitest.mjs run --root test/sqlite/vitest --reporter json';
  const { code, stdout, stderr } = await startCommand([process.execPath, ...command.split(' ')]).ended;
  expect({ code, stdout, stderr }).toMatchObject({ code: 0 });
  expect(JSON.parse(stdout)).toMatchObject({ numTotalTests: 1, numPassedTests: 1 });
});
