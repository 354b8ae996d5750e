// What only a store does for limits. test/queue/limit-contract.ts has the rest.
import { describe, expect, jest, test } from '@jest/globals';
import { once } from 'node:events';
import { defineOperation, JobManager, KeyRule } from 'umbra-jobs';
import { newFile, openStore, sql, start, until } from './harness.js';

const atOnce = (concurrency: number, key = 'big') => ({ limit: { key, concurrency } });
const ROWS = 'SELECT (SELECT count(*) FROM limits) AS keys, (SELECT count(*) FROM limit_starts) AS starts';

describe("behind a key's backlog in which each job has its own rule", () => {
  /** The manager counts as full with 10 stored jobs, and takes 50 at most. The key's first job runs until `first.open`. */
  async function withBacklog(inputOf: (n: number) => object = (n) => ({ path: `/big/${n}` })) {
    const world = start(newFile(), { concurrency: 4, maxQueued: 200 });
    const first = world.hold('big0');
    const jobs = await world.addMany(150, 'big', inputOf, atOnce(1));
    await world.store.serve();
    await first.begun();
    const finish = async () => (first.open(), void (await Promise.all(jobs.map((job) => job.join()))));
    return { ...world, first, jobs, finish };
  }

  test('other jobs start, few are in the manager, and the backlog keeps its order', async () => {
    const { add, manager, started, jobs, finish } = await withBacklog();
    await (await add('small', { path: '/small/1' }, atOnce(1, 'small'))).join();
    await (await add('plain', { key: 'k' })).join();
    expect(manager.find().length).toBeLessThan(15);
    expect((await jobs[140]!.explain()).message).toContain('a free slot in key "big"');
    await jobs[100]!.cancel();
    await finish();
    expect(started.slice(3)).toEqual(jobs.map(({ id }) => id).filter((id) => id !== 'big0' && id !== 'big100'));
  });

  test.each([
    ['the same path', { path: '/big/30' }, {}, 'big30'],
    ['a path below, and another key', { path: '/big/30/part', shared: true }, atOnce(1, 'small'), 'big30'],
    ['a path beyond what the manager takes', { path: '/big/140' }, {}, 'big140'],
    ['the folder', { path: '/big', shared: true }, {}, 'big149'],
  ])('a later job with %s does not pass the one that it conflicts with', async (_what, input, options, earlier) => {
    const { add, started, finish } = await withBacklog();
    const later = await add('later', input, options);
    await later.explain();
    await Promise.all([finish(), later.join()]);
    expect(started.indexOf('later')).toBeGreaterThan(started.indexOf(earlier));
  });

  test('a job of the key starts while rules block those ahead of it', async () => {
    const { add, addMany, hold, store, started } = start(newFile(), { concurrency: 4, maxQueued: 200 });
    hold('holder');
    await add('holder', { path: '/big' });
    await addMany(40, 'big', (n) => ({ path: `/big/${n}` }), atOnce(1));
    const free = await add('free', { path: '/elsewhere' }, atOnce(1));
    await store.serve();
    await free.join();
    expect(started).toEqual(['holder', 'free']);
  });

  test('a job can await one of its key that is far back in line', async () => {
    const { bodies, jobs, finish, started } = await withBacklog();
    bodies.big1 = async (monitor) => (await jobs[120]!.join({ monitor })).isOK();
    await finish();
    expect([await jobs[1]!.getValue(), started.length]).toEqual([true, 150]);
  });
});

test("other keys' jobs keep their order when they are found ahead of the reading of a backlog", async () => {
  const { add, addMany, hold, store, started } = start(newFile(), { concurrency: 4, maxQueued: 200 });
  hold('big0');
  await addMany(300, 'big', (n) => ({ key: `file ${n}` }), atOnce(1));
  const jobs = await addMany(30, 'a', (n) => (n === 3 ? { key: 'k' } : {}), atOnce(1, 'a'));
  jobs.push(...(await addMany(30, 'b', undefined, atOnce(1, 'b'))));
  await add('behind', { key: 'file 299' }, atOnce(1, 'c'));
  await store.serve();
  await Promise.all(jobs.map((job) => job.join()));
  const ofKey = (key: string) => started.filter((name) => new RegExp(`^${key}\\d`).test(name));
  expect([...ofKey('a'), ...ofKey('b')]).toEqual(jobs.map(({ id }) => id));
  expect(started).toHaveLength(61);
});

test('a job with a rule is found ahead of a backlog whose operation has none, and passes no job that it conflicts with', async () => {
  const started: string[] = [];
  let readSoFar = 0;
  const validate = (value: unknown) => {
    readSoFar++;
    return { value };
  };
  const plain = defineOperation({
    id: 'plain',
    input: { '~standard': { version: 1, vendor: 'test', validate } },
    run: (_input, { signal }) => once(signal, 'abort'),
  });
  const ruled = defineOperation({
    id: 'ruled',
    rule: (key: string) => new KeyRule(key),
    run: (_key, _monitor, { id }) => void started.push(id),
  });
  const store = openStore({ file: newFile(), operations: [plain, ruled], manager: new JobManager({ concurrency: 4 }) });
  const addBacklog = () => Promise.all(Array.from({ length: 1500 }, () => store.enqueue(plain, {}, atOnce(1))));
  await addBacklog();
  const free = await store.enqueue(ruled, 'a', { id: 'free', ...atOnce(1, 'small') });
  await store.enqueue(ruled, 'b', { id: 'held back', ...atOnce(1) });
  await store.enqueue(ruled, 'b', { id: 'behind', ...atOnce(1, 'other') });
  const last = await store.enqueue(ruled, 'c', { id: 'last', ...atOnce(1, 'third') });
  readSoFar = 0;
  await store.serve();
  await free.join();
  expect(readSoFar).toBeLessThan(1500);
  await last.join();
  expect(started).toEqual(['free', 'last']);
});

test('a job with no rule is found ahead of a backlog in which each job has a rule', async () => {
  let readSoFar = 0;
  const ruled = defineOperation({
    id: 'ruled',
    rule(file: number) {
      readSoFar++;
      return new KeyRule(file);
    },
    run: (_file, { signal }) => once(signal, 'abort'),
  });
  const plain = defineOperation({ id: 'plain', run: () => readSoFar });
  const store = openStore({ file: newFile(), operations: [plain, ruled], manager: new JobManager({ concurrency: 4 }) });
  await Promise.all(Array.from({ length: 3000 }, (_, file) => store.enqueue(ruled, file, atOnce(1))));
  const free = await store.enqueue(plain, undefined, atOnce(1, 'small'));
  readSoFar = 0;
  await store.serve();
  await free.join();
  expect(await free.getValue()).toBeLessThan(3000);
});

test('a key leaves no row once it is idle and its window has passed', async () => {
  jest.useFakeTimers();
  const { add, store, file } = start();
  await store.serve();
  await (await add('ends', {}, atOnce(1, 'a'))).join();
  await (await add('removed', {}, { ...atOnce(1, 'b'), delay: 1000 })).remove();
  await add('replaced', {}, { ...atOnce(1, 'c'), id: undefined, replace: 'r', delay: 1000 });
  await (await add('replacement', {}, { id: undefined, replace: 'r' })).join();
  await (await add('metered', {}, { limit: { key: 'd', rateLimit: { count: 5, per: 1000 } } })).join();
  await store.close();
  expect(sql(file, '', ROWS)).toEqual([{ keys: 1, starts: 1 }]);

  const again = start(file);
  await again.store.serve();
  jest.advanceTimersByTime(1001);
  await again.store.close();
  expect(sql(file, '', ROWS)).toEqual([{ keys: 0, starts: 0 }]);
});

test('a limit that another store lifts reaches the one that serves', async () => {
  const server = start();
  const producer = start(server.file, {}, { shared: true });
  server.hold('a0');
  await server.addMany(2, 'a', undefined, atOnce(1));
  await server.store.serve();
  await producer.add('lift', {}, { ...atOnce(Infinity), delay: 3_600_000 });
  await until(() => server.started.length === 2);
  expect(server.started).toEqual(['a0', 'a1']);
});
