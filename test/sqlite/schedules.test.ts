import { expect, jest, test } from '@jest/globals';
import { sql, start } from './harness.js';

const MINUTE = 60_000;
const useClock = (now: string) => jest.useFakeTimers({ now: new Date(now), doNotFake: ['setImmediate', 'nextTick'] });

async function advance(store, minutes: number) {
  for (let minute = 0; minute < minutes; minute++) {
    await jest.advanceTimersByTimeAsync(MINUTE);
    await store.stats();
    await store.stats();
  }
}

test.each([
  [{ cron: '0 12 * * ? *', timezone: 'UTC' }, 'AWS', 2],
  [{ cron: '0 * * * *', timezone: 'BST' }, 'Asia/Dhaka', 2],
  [{ cron: 'from a later release', timezone: 'UTC' }, 'cannot be read', 0],
])('a schedule that is stored with %j is reported once', async (timing, cause, runs) => {
  useClock('2030-01-01T00:58:30Z');
  const first = start();
  await first.store.setSchedule('s', first.task, { name: 'run' }, { every: MINUTE });
  await first.store.close();
  sql(first.file, `UPDATE schedules SET timing = '${JSON.stringify(timing)}'`);
  const { store, started, causes } = start(first.file);
  await store.serve();
  await advance(store, 16);
  expect(started).toHaveLength(runs);
  expect(causes()).toMatchObject([{ code: 'ERR_BAD_SCHEDULE', message: expect.stringContaining(cause) }]);
});

test.each([
  ['by a year is followed', '2029-01-01T00:58:30Z', '2029-01-01T02:00:00Z'],
  ['a little repeats no time', '2030-01-01T00:58:30Z', '2030-01-01T02:00:00Z'],
])('a clock that is set back %s', async (_, time, next) => {
  useClock('2030-01-01T01:30:00Z');
  const { store, task, started } = start();
  await store.setSchedule('s', task, { name: 'run' }, { cron: '@hourly', timezone: 'UTC' });
  await store.serve();
  jest.setSystemTime(new Date(time));
  await advance(store, 4);
  expect([started.length, (await store.schedules())[0]!.next]).toEqual([time < '2030' ? 1 : 0, new Date(next)]);
});
