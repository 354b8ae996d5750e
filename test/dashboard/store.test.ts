import { expect, jest, test } from '@jest/globals';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { backendOf } from '../../src/queue/backend.js';
import { newFile, openStore, start, until } from '../sqlite/harness.js';
import { untilAborted } from '../support/fake-clock.js';
import { setUp, throwing } from '../support/jobs.js';
import { SAME_ORIGIN, withDashboard } from './harness.js';

const task = defineOperation({
  id: 'task',
  name: (name: string) => name,
  rule: () => new KeyRule('shop'),
  run: (name, monitor) => (name.startsWith('Fail') ? Status.error('No') : untilAborted(monitor)),
});

test("a store's dashboard has the latest failures first, the rule of a wait, and working actions", async () => {
  const store = openStore({ file: newFile(), operations: [task], manager: setUp().manager });
  const { frame, act } = withDashboard(store);
  const names = [...Array.from({ length: 60 }, (_, n) => `Fail ${n}`), 'Import', 'Save'];
  await Promise.all(names.map((id) => store.enqueue(task, id, { id })));
  await store.serve();
  await until(async () => (await store.get('Import').then((job) => job.explain())).reason === 'running');
  const { overview, timeline, listing } = await frame({ state: 'waiting' });

  expect(overview.failed.map(({ name }) => name)).toEqual(names.slice(10, 60).reverse());
  expect(overview.waiting).toMatchObject([{ name: 'Save', cause: { blocker: 'Import', rule: 'KeyRule("shop")' } }]);
  expect([timeline.closed.length, timeline.open.length, listing.rows.length]).toEqual([60, 1, 1]);
  for (const [action, id] of [['suspend'], ['cancel', 'Save'], ['retry', 'Fail 0']]) {
    expect(await act(action, id)).toBe('200 Done');
  }
  expect((await frame()).overview).toMatchObject({ suspended: true, counts: { failed: 59, waiting: 1, canceled: 1 } });
});

test("a list's total has the schedules that do not fit, and no job that left after it was counted", async () => {
  const { store, task, addMany } = start();
  const { frame } = withDashboard(store);
  await addMany(21, 'Mail');
  for (let n = 0; n < 51; n++) await store.setSchedule(`${n}`, task, { name: 'Backup' }, { every: 3_600_000 });
  const counts = { ...(await store.stats()), running: 1, failed: 1 };
  jest.spyOn(backendOf(store), 'stats').mockResolvedValue(counts);

  expect((await frame()).overview.totals).toEqual({ running: 0, waiting: 21, sleeping: 51, failed: 0 });
});

test('a stored failure has the error behind it', async () => {
  const { store, bodies, add } = start();
  bodies.Fetch = throwing(new TypeError('fetch failed', { cause: new Error('Refused') }));
  await store.serve();
  await (await add('Fetch')).join();

  expect((await withDashboard(store).frame()).overview.failed[0].details['Caused by']).toBe('Error: Refused');
});

test('the keys of a value that cannot be stored are shown only with showData', async () => {
  const { store, bodies, add } = start();
  bodies.Export = () => ({ 'ann@example.com': new Date() });
  await store.serve();
  await (await add('Export')).join();

  const hidden = JSON.stringify(await withDashboard(store).frame());
  expect([hidden.includes('cannot be stored'), hidden.includes('ann@')]).toEqual([true, false]);
  expect((await withDashboard(store, { showData: true }).frame()).overview.failed[0].error).toContain('ann@');
});

test('a running job has its progress and its step, in both lists', async () => {
  const { store, bodies, add } = start();
  const { frame } = withDashboard(store);
  bodies.Import = (monitor) => {
    monitor.beginTask('Import', 4);
    monitor.worked(1);
    monitor.subTask('Prices');
    return untilAborted(monitor);
  };
  await store.serve();
  await add('Import');
  await until(async () => (await backendOf(store).inspect('Import')).progress?.subTaskName);
  const { overview, listing } = await frame();

  const row = { name: 'Import', fraction: 0.25, note: 'Prices' };
  expect([overview.running, listing.rows]).toMatchObject([[row], [row]]);
});

test('a job waits from its Retry, not from its enqueue', async () => {
  const { store, add } = start();
  const { frame, act } = withDashboard(store);
  const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() - 3_600_000);
  await add('Upload').finally(() => clock.mockRestore());
  await act('cancel', 'Upload');
  const before = Date.now();
  await act('retry', 'Upload');

  expect((await frame()).overview.waiting[0].time).toBeGreaterThanOrEqual(before);
});

test("Retry on a manager's dashboard has the store run its job again", async () => {
  const { store, manager, bodies, add, resultOf, started } = start();
  const { frame, act } = withDashboard(manager);
  bodies.Upload = () => (started.length === 1 ? Status.error('No') : undefined);
  await store.serve();
  await (await add('Upload')).showIn(manager).join();
  await manager.join();
  const { failed } = (await frame()).overview;

  // The stand-in has failed too, and would only show the same result again.
  expect(failed.map(({ action }) => action).sort()).toEqual(['retry', undefined]);
  const { id } = failed.find(({ action }) => action);
  expect(await act('retry', id)).toBe('200 Done');
  expect([(await resultOf('Upload')).isOK(), started]).toEqual([true, ['Upload', 'Upload']]);
  expect(await act('retry', id)).toBe('409 The job is no longer among the failures');
});

test("a manager's dashboard says why a store will not retry, and offers no Retry once that is closed", async () => {
  const { store, manager, bodies, add } = start();
  const { frame, act } = withDashboard(manager);
  bodies.Upload = () => Status.error('No');
  await store.serve();
  const job = await add('Upload');
  await job.join();
  await job.remove();
  const [{ id }] = (await frame()).overview.failed;

  expect(await act('retry', id)).toBe('409 The job is no longer stored');
  await store.close();
  expect((await frame()).overview.failed.map(({ action }) => action)).toEqual([undefined]);
});

test("a stored job behind a plain job of the store's manager names that job and its rule", async () => {
  const { store, held, add } = start();
  const { frame } = withDashboard(store);
  held('Export', { rule: new KeyRule('shop') }).schedule();
  await store.serve();
  const job = await add('Save', { key: 'shop' });

  expect((await frame()).overview.waiting).toMatchObject([{ cause: { blocker: 'Export', rule: 'KeyRule("shop")' } }]);
  // No handle can stand for a job that is not stored.
  expect(await job.explain()).toEqual({ reason: 'rule', message: expect.stringContaining('"Export"') });
});

test('an action reaches the job of its row, whatever characters the id has', async () => {
  const { store, add } = start();
  const { frame, act } = withDashboard(store);
  // A URL turns the first into the second.
  const ids = ['\ud800', '\ufffd', '\\ud800', 'a&b="c"#\0\n'];
  for (const id of ids) await add(id);
  const { rows } = (await frame()).listing;
  const idsThatAre = async (state) => (await store.list({ state })).jobs.map(({ id }) => id);

  expect(rows.map(({ details }) => details.Id)).toEqual(ids);
  for (const [index, row] of rows.entries()) {
    expect([await act('cancel', row.id), await idsThatAre('canceled')]).toEqual(['200 Done', [ids[index]]]);
    expect([await act('retry', row.id), await idsThatAre('canceled')]).toEqual(['200 Done', []]);
  }
  expect(await act('retry', '"')).toMatch(/^409 Expected id to be that of a row/);
});

test('an action on all matches needs a filter and the right to act, and its count serves once', async () => {
  const { store, addMany } = start();
  await addMany(3, 'Mail');
  const { ask, act } = withDashboard(store);
  const select = (parameters, send = ask) =>
    send({ dashboard: 'select', action: 'remove', ...parameters }, { method: 'POST', headers: SAME_ORIGIN });

  expect(await (await select({})).text()).toBe('An action on all jobs needs a filter');
  expect(await (await select({ search: 'mail', action: 'drop' })).text()).toMatch(/^Expected action to be cancel/);
  expect((await select({ search: 'mail' }, withDashboard(store, { readOnly: true }).ask)).status).toBe(403);
  const { id, count } = (await (await select({ search: 'mail1' })).json()) as any;
  expect([count, await act('apply', id), (await store.stats()).waiting]).toEqual([1, '200 1', 2]);
  expect(await act('apply', id)).toBe('409 The count is out of date, so begin again');
});
