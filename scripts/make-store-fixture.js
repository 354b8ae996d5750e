// Writes the fixture of the store's newest format, for test/sqlite/format.test.ts:
//
//   npm run build && node scripts/make-store-fixture.js
//
// Run it when the schema of a format changes before its release. The fixture of a released format never changes.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import process from 'node:process';
import { mock } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { defineOperation, JobManager, KeyRule, Status } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';
import { defineWorkflow } from 'umbra-jobs/workflows';

const LAST_RELEASED_FORMAT = 1;
const HOUR = 3_600_000;

const bodies = {
  succeeded: () => ({ sent: ['ü', 1] }),
  warned: () => Status.warning('Slow'),
  failed: () =>
    Promise.reject(Object.assign(new RangeError('Too far'), { code: 'E_FAR', stack: 'RangeError: Too far' })),
  metered: () => 'metered',
  'between attempts': () => Promise.reject(new Error('Offline')),
};

const task = defineOperation({
  id: 'task',
  name: ({ name }) => name,
  rule: ({ key }) => (key ? new KeyRule(key) : undefined),
  run: ({ name }) => bodies[name]?.() ?? new Promise(() => {}),
});

const order = defineWorkflow({
  id: 'order',
  async run(_input, _monitor, { step, child, waitFor }) {
    const charge = await step('charge', () => 'stored charge');
    await child('pack', task, { name: 'pack' }, { id: 'pack', delay: 3 * HOUR });
    return [charge, await waitFor('approved')];
  },
});

/** Leaves a job in each state, and kills the process while two of them run. */
async function fillAndDie(file) {
  mock.timers.enable({ apis: ['Date'], now: Date.parse('2026-01-01T00:00:00Z') });
  const store = new JobStore({ file, operations: [task, order], manager: new JobManager({ onError() {} }) });
  const add = (name, input, options) => store.enqueue(task, { name, ...input }, { id: name, ...options });
  const reach = async (state, count) => {
    while ((await store.stats())[state] < count) await nextTurn();
  };
  await store.setLimits({ concurrency: 2, rateLimit: { count: 100, per: 1000 } });
  await store.serve();

  for (const name of ['succeeded', 'warned', 'failed']) await (await add(name)).join();
  await (await add('canceled', {}, { delay: HOUR })).cancel();
  await add('between attempts', { key: 'a' }, { retry: { attempts: 2, delay: HOUR } });
  await reach('sleeping', 1);
  const workflow = await store.enqueue(order, undefined, { id: 'order' });
  await reach('sleeping', 3);
  await workflow.send('approved', 'by mail');
  await reach('sleeping', 3);
  const limit = { key: 'tenant', concurrency: 1, rateLimit: { count: 1, per: 4 * HOUR } };
  await (await add('metered', {}, { limit })).join();
  await add('over its rate', {}, { limit: { key: 'tenant', concurrency: 2 } });
  await add('running', { key: 'b' });
  const askedToStop = await add('asked to stop');
  await reach('running', 2);
  await askedToStop.cancel();

  await store.suspend();
  await add('behind "running" \ud800', { key: 'b' }, { timeout: 5000 });
  await add('urgent', { key: 'a' }, { priority: 10 });
  await add('delayed', { key: 'b' }, { delay: 60_000 });
  await store.setSchedule('daily', task, { name: 'daily' }, { every: 24 * HOUR });
  await store.setSchedule('nightly', task, { name: 'nightly' }, { cron: '0 3 * * *', timezone: 'Europe/Berlin' });
  process.kill(process.pid, 'SIGKILL');
}

async function writeFixture(file) {
  const { signal } = spawnSync(process.execPath, ['--no-warnings', import.meta.filename, file], { stdio: 'inherit' });
  if (signal !== 'SIGKILL') throw new Error('The store could not be filled');

  // Plain SQLite merges the log into the file, and leaves the jobs as the kill left them.
  const Database = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? (await import('better-sqlite3')).default;
  const database = new Database(file);
  const format = database.prepare('PRAGMA user_version').get().user_version;
  database.close();
  if (format <= LAST_RELEASED_FORMAT)
    throw new Error(`Format ${format} has been released, so its fixture stays as it is`);
  const fixture = `test/sqlite/fixtures/format-${format}.db`;
  copyFileSync(file, join(import.meta.dirname, '..', fixture));
  process.stdout.write(`Wrote ${fixture}\n`);
}

if (process.argv[2]) {
  await fillAndDie(process.argv[2]);
} else {
  const folder = mkdtempSync(join(tmpdir(), 'umbra-fixture-'));
  await writeFixture(join(folder, 'jobs.db')).finally(() => rmSync(folder, { recursive: true }));
}
