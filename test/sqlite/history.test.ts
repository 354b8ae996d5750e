// How a store keeps the logs, failures and progress of its jobs.
import { expect, test } from '@jest/globals';
import { Status } from 'umbra-jobs';
import { gate } from '../support/jobs.js';
import { sql, start, until } from './harness.js';

const ROWS = `SELECT (SELECT count(*) FROM logs) AS logs, (SELECT count(*) FROM failures) AS failures,
  (SELECT count(*) FROM progress) AS progress`;

test('retention removes them with the job', async () => {
  const { file, store, bodies, add } = start();
  bodies.a = (monitor, { log }) => (monitor.beginTask('Copying', 2), log('Hello'), Status.error('No'));
  await store.serve();
  await (await add('a', {}, { retry: { attempts: 2, delay: 0 } })).join();
  await (await add('plain')).join();
  await store.close();
  expect(sql(file, '', ROWS)).toEqual([{ logs: 2, failures: 1, progress: 1 }]);

  const next = start(file, {}, { retention: 1 }).store;
  await until(async () => (await next.list()).jobs.length === 0);
  await next.close();
  expect(sql(file, '', ROWS)).toEqual([{ logs: 0, failures: 0, progress: 0 }]);
});

test('a store that opens the file later reads the last progress', async () => {
  const { file, store, bodies, add } = start();
  bodies.a = (monitor) => (monitor.beginTask('Copying', 10), monitor.worked(4), Status.error('No'));
  await store.serve();
  await (await add('a')).join();
  await store.close();
  const job = (await start(file).store.get('a'))!;
  expect((await job.inspect()).progress).toMatchObject({ taskName: 'Copying', worked: 4 });
  await job.retry();
  expect((await job.inspect()).progress).toBeUndefined();
});

test('batches of lines that have been pushed out are deleted', async () => {
  const { file, store, bodies, add } = start();
  bodies.a = (_monitor, { log }) => (Array.from({ length: 1500 }, (_, n) => log(n)), Status.error('No'));
  await store.serve();
  await (await add('a', {}, { retry: { attempts: 5, delay: 0 } })).join();
  await store.close();
  const [{ lines }] = sql(file, '', 'SELECT sum(json_array_length(lines)) AS lines FROM logs');
  expect(lines).toBeLessThan(2000);
});

test('large failures push out the oldest', async () => {
  const { store, bodies, add } = start();
  bodies.a = () => Promise.reject(Object.assign(new Error('No'), { body: 'x'.repeat(250_000) }));
  await store.serve();
  const job = await add('a', {}, { retry: { attempts: 7, delay: 0 } });
  await job.join();
  expect((await job.inspect()).errors.map(({ attempt }) => attempt)).toEqual([3, 4, 5, 6]);
});

test('a run that was given up at a close adds no lines', async () => {
  const [first, end] = [start(), gate()];
  first.bodies.a = (_monitor, { log }) => (log('Early'), end.promise.then(() => log('Late')));
  await first.store.serve();
  await first.add('a');
  await until(() => first.started.length > 0);
  const closed = first.store.close({ timeout: 0 });
  await closed.then(end.open);
  const { logs, attempt } = await (await start(first.file).store.get('a'))!.inspect();
  expect([logs.map(({ text }) => text), attempt]).toEqual([['Early'], 0]);
});
