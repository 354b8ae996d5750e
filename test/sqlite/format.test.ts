// Each fixture is a store that was killed on 2026-01-01T00:00Z. Never change that of a released format.
// scripts/make-store-fixture.js writes that of the newest format.
import { expect, jest, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { defineOperation, Job, Status } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { FORMAT } from '../../src/sqlite/file/format.js';
import { copyOfFixture } from './file-users.js';
import { openStore, sql, start, until } from './harness.js';

const FORMATS = Array.from({ length: FORMAT }, (_, n) => n + 1);

const SCHEMA = `SELECT name, sql FROM sqlite_schema UNION ALL SELECT 'format', user_version FROM pragma_user_version`;

async function newStore() {
  const { store, file } = start();
  await store.close();
  return file;
}

test.each(FORMATS)('the jobs, results, schedules and settings of format %i open and go on', async (format) => {
  jest.useFakeTimers({ now: new Date('2026-01-01T02:30:00Z') });
  const { store, started, resultOf, errors } = start(copyOfFixture(format));
  const counts = format === 1 ? { waiting: 3, sleeping: 2, succeeded: 2 } : { waiting: 4, sleeping: 4, succeeded: 3 };
  expect(await store.stats()).toEqual({ ...counts, running: 0, failed: 1, canceled: 2 });
  expect(await (await store.get('succeeded'))!.getValue()).toEqual({ sent: ['ü', 1] });
  expect(await resultOf('warned')).toMatchObject({ severity: Status.WARNING, message: 'Slow' });
  expect((await resultOf('failed')).cause).toMatchObject({ name: 'RangeError', message: 'Too far', code: 'E_FAR' });
  for (const id of ['canceled', 'asked to stop']) expect((await resultOf(id)).severity).toBe(Status.CANCEL);
  expect(await store.schedules()).toMatchObject([
    { id: 'daily', every: 86_400_000, next: new Date('2026-01-02T00:00:00Z') },
    { id: 'nightly', cron: '0 3 * * *', timezone: 'Europe/Berlin', next: new Date('2026-01-01T02:00:00Z') },
  ]);

  await store.serve();
  expect(await (await store.get('running'))!.explain()).toMatchObject({ reason: 'suspended' });
  await store.resume();
  await until(async () => (jest.advanceTimersByTime(1), (await store.stats()).succeeded === counts.succeeded + 6));
  const among = (...names: string[]) => expect(started.filter((name) => names.includes(name))).toEqual(names);
  among('between attempts', 'urgent');
  among('running', 'behind "running" \ud800', 'delayed');
  among('nightly');
  expect(errors).toEqual([]);
});

test.each(FORMATS.slice(1))('the workflows and the limits of keys of format %i go on', async (format) => {
  jest.useFakeTimers({ now: new Date('2026-01-01T03:30:00Z') });
  const task = defineOperation({ id: 'task', run() {} });
  const order = defineWorkflow({
    id: 'order',
    async run(_input, _monitor, { step, child, waitFor }) {
      const charge = await step('charge', () => 'second charge');
      await child('pack', task, undefined, { id: 'pack' });
      return [charge, await waitFor('approved')];
    },
  });
  const store = openStore({ file: copyOfFixture(format), operations: [task, order] });
  const [workflow, held] = [(await store.get('order'))!, (await store.get('over its rate'))!];
  await store.resume();
  await store.serve();
  await until(async () => (jest.advanceTimersByTime(1), (await workflow.getState()) === Job.NONE));
  await workflow.join();
  expect(await workflow.getValue()).toEqual(['stored charge', 'by mail']);
  expect((await held.explain()).message).toContain('the rate limit of key "tenant", 1 in 14400000 ms');
  jest.advanceTimersByTime(1_800_000);
  expect((await held.join()).isOK()).toBe(true);
});

test('a change of the schema comes with a new format and its fixture', async () => {
  expect(sql(await newStore(), '', SCHEMA)).toEqual(sql(copyOfFixture(FORMAT), '', SCHEMA));
});

test('the docs describe each table and column', async () => {
  const page = readFileSync(new URL('../../docs/reference/sqlite-format.md', import.meta.url), 'utf8');
  const query = `SELECT t.name AS owner, c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'`;
  const names = sql(await newStore(), '', query).flatMap(({ owner, name }) => [owner, name]);
  expect(names).toContain('sort_key');
  expect(names.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
