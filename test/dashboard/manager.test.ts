import { AsyncLocalStorage } from 'node:async_hooks';
import { expect, jest, test } from '@jest/globals';
import { Job, KeyRule, Status } from 'umbra-jobs';
import { advance, never, pause, setUp, throwing, untilAborted, useFakeClock } from '../support/fake-clock.js';
import { withDashboard } from './harness.js';

useFakeClock();

const START = Date.parse('2030-01-01T00:00:00Z');

function watched(options = {}) {
  const world = setUp(options);
  return { ...world, ...withDashboard(world.manager) };
}

test('a frame has what runs, waits, sleeps and has failed', async () => {
  const { manager, job, frame } = watched({ concurrency: 2 });
  const rule = new KeyRule('shop');
  job('Upload', {}, throwing(new Error('Disk full'))).schedule();
  await advance(1000);
  const report = (monitor) => (monitor.beginTask('Import', 4), monitor.subTask('Prices'), monitor.worked(1), never());
  job('Import', { rule }, report).schedule();
  job('Save', { rule }).schedule();
  job('Parent', {}, () => manager.submit(never, { name: 'Child' })).schedule();
  job('Asleep').schedule(Infinity);
  job('Late').schedule(90_000);
  job('Tick', { repeat: { rate: 5000 } }).schedule(5000);
  await advance(2000);
  const { overview } = await frame();

  expect(overview).toMatchObject({
    concurrency: 2,
    counts: { running: 3, waiting: 1, sleeping: 3, failed: 1, succeeded: 0, canceled: 0 },
    running: [
      { name: 'Import', fraction: 0.25, note: 'Prices', time: START + 1000 },
      { name: 'Parent', note: 'Waiting for Child' },
      { name: 'Child' },
    ],
    waiting: [
      { name: 'Save', time: START + 1000, cause: { reason: 'rule', blocker: 'Import', rule: 'KeyRule("shop")' } },
    ],
    sleeping: [
      { name: 'Tick', time: START + 6000, note: 'Repeats' },
      { name: 'Late', time: START + 91_000 },
      { name: 'Asleep', note: 'Until it is woken' },
    ],
    failed: [
      { name: 'Upload', error: 'Disk full', time: START, details: { Stack: expect.stringContaining('manager.test') } },
    ],
  });
});

test('a failure has the errors behind it, up to ten, and no cause that is mere data', async () => {
  const { job, frame } = watched();
  const refused = new AggregateError([new Error('Port 1 refused'), new RangeError('Port 2', { cause: 'secret' })]);
  const endless = new Error('Again');
  endless.cause = endless;
  job('Fetch', {}, throwing(new TypeError('fetch failed', { cause: refused }))).schedule();
  job('Endless', {}, throwing(endless)).schedule();
  job('Plain', {}, throwing(new Error('No', { cause: { message: 'secret' } }))).schedule();
  await advance();

  expect((await frame()).overview.failed.map(({ details }) => details['Caused by']?.split('\n'))).toEqual([
    undefined,
    Array(10).fill('Error: Again'),
    ['AggregateError', 'Error: Port 1 refused', 'RangeError: Port 2'],
  ]);
});

test('it knows nothing from before it was made, and shows no value', async () => {
  const { manager, job } = setUp();
  job('Before', {}, () => Status.error('No')).schedule();
  await advance();
  const { frame } = withDashboard(manager);
  await manager.submit(() => 'secret', { name: 'After' });
  const shown = await frame();

  expect(shown.timeline.closed.map(({ name }) => name)).toEqual(['After']);
  expect(JSON.stringify(shown)).not.toMatch(/Before|secret/);
});

test('Cancel reaches a job in any state, and no job of another dashboard', async () => {
  const { manager, job, frame, act } = watched({ concurrency: 1 });
  for (const delay of [0, 0, 5000]) job('Job', {}, untilAborted).schedule(delay);
  await advance();
  const { running, waiting, sleeping } = (await frame()).overview;
  const other = withDashboard(manager);
  await other.frame();
  expect(await other.act('cancel', running[0].id)).toBe('409 The job has ended');

  for (const [{ id }] of [waiting, sleeping, running]) expect(await act('cancel', id)).toBe('200 Done');
  await advance();
  expect((await frame()).overview.counts).toMatchObject({ running: 0, waiting: 0, sleeping: 0, canceled: 3 });
  expect(await act('cancel', running[0].id)).toBe('409 The job has ended');
});

test("Retry runs a failed job once more, outside the request's context", async () => {
  const { manager, frame, act } = watched();
  const storage = new AsyncLocalStorage();
  const seen = [];
  const body = () => (seen.push(storage.getStore()) === 1 ? Status.error('No') : undefined);
  await manager.submit(body).catch(() => {});
  const [{ id }] = (await frame()).overview.failed;

  expect(await storage.run('admin', () => act('retry', id))).toBe('200 Done');
  await advance();
  expect(await act('retry', id)).toBe('409 The job is no longer among the failures');
  expect(seen).toEqual([undefined, undefined]);
  expect((await frame()).overview).toMatchObject({ failed: [], totals: { failed: 0 }, counts: { failed: 1 } });
});

test('a Retry that cannot be done says why, and the failure stays', async () => {
  const { manager, job, frame, act } = watched();
  const fail = () => Status.error('No');
  const refusing = Job.create('Refusing', fail, { manager }).schedule();
  refusing.shouldSchedule = () => false;
  job('Series', { repeat: { delay: 9000 } }, fail).schedule();
  job('Plain', {}, fail).schedule();
  await manager.map([1], fail, { name: 'Map' }).catch(() => {});
  await advance();
  const rows = Object.fromEntries((await frame()).overview.failed.toReversed().map((row) => [row.name, row]));

  expect([rows.Series.action, rows.Map.action, rows.Plain.action]).toEqual([undefined, undefined, 'retry']);
  for (const { id } of [rows.Refusing, rows.Series, rows.Map]) {
    expect(await act('retry', id)).toBe('409 The job cannot be scheduled again');
  }
  await manager.shutdown();
  expect(await act('retry', rows.Plain.id)).toBe('409 Cannot schedule job "Plain": the manager has been shut down');
  expect((await frame()).overview.failed).toHaveLength(Object.keys(rows).length);
});

test('Suspend and Resume are shown at once', async () => {
  const { manager, stream, act } = watched();
  const next = await stream();
  await next();
  for (const [action, suspended] of [
    ['suspend', true],
    ['resume', false],
  ] as const) {
    await act(action);
    expect([(await next()).overview.suspended, manager.isSuspended()]).toEqual([suspended, suspended]);
  }
});

test('a page that comes back gets only the bars that it lacks, unless the server is a new one', async () => {
  const { job, frame } = watched();
  const run = (name) => (job(name, {}, () => pause(10)).schedule(), advance(20));
  await run('A');
  const { epoch, timeline } = await frame();
  await run('B');
  const names = async (position) => (await frame(position)).timeline.closed.map(({ name }) => name);

  expect(await names({ epoch, cursor: timeline.cursor })).toEqual(['B']);
  expect(await names({ epoch: 'earlier', cursor: timeline.cursor })).toEqual(['A', 'B']);
  expect(await names({ epoch, cursor: 'nonsense' })).toEqual(['A', 'B']);
});

test('with 100,000 jobs queued, a frame reads few of them, and long texts and many failures are cut', async () => {
  const { manager, job, frame } = watched();
  for (let n = 0; n < 200; n++) job(`${n} ${'n'.repeat(5000)}`, {}, () => Status.error('e'.repeat(5000))).schedule();
  await advance();
  manager.suspend();
  const readName = jest.fn(() => 'Queued');
  const body = Object.defineProperty(() => {}, 'name', { get: readName });
  for (let n = 0; n < 100_000; n++) void manager.submit(body);
  const shown = await frame();

  expect(shown.overview.counts).toMatchObject({ waiting: 100_000, failed: 200 });
  expect(shown.overview.totals).toMatchObject({ waiting: 100_000, failed: 200 });
  expect([shown.overview.waiting.length, shown.overview.failed.length]).toEqual([50, 50]);
  expect(shown.overview.failed[0].name).toMatch(/^199 n+…$/);
  expect(readName.mock.calls.length).toBeLessThan(500);
  expect(JSON.stringify(shown).length).toBeLessThan(200_000);
}, 60_000);
