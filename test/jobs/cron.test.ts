import { describe, expect, jest, test } from '@jest/globals';
import { cron } from 'umbra-jobs/cron';
import { advance, pause, setUp, useFakeClock } from '../support/fake-clock.js';

useFakeClock();
const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

/** Schedules a job at `from`, and gives the list to which it adds the day and time of each run, in UTC. */
function runsOf(expression: string, from: string, timezone = 'UTC', body: () => unknown = () => {}) {
  jest.setSystemTime(new Date(from));
  const runs: string[] = [];
  const note = () => (runs.push(new Date().toISOString().slice(8, 16)), body());
  setUp()
    .job('a', { repeat: cron(expression, { timezone }) }, note)
    .schedule();
  return runs;
}

const setClock = (time: string) => jest.setSystemTime(new Date(time));

describe('a cron job', () => {
  test('first runs at the next matching time, in its time zone', async () => {
    const runs = runsOf('0 9 * * *', '2030-01-01T00:00Z', 'Asia/Kolkata');
    await advance(48 * HOUR);
    expect(runs).toEqual(['01T03:30', '02T03:30']);
  });

  test('takes seconds as a sixth field, and counts from the delay it is scheduled with', async () => {
    const { job, times } = setUp();
    job('a', { repeat: cron('*/10 * * * * *') }).schedule(15_000);
    await advance(40_000);
    expect(times).toEqual([20_000, 30_000, 40_000]);
  });

  test('never overlaps a long run, and makes up one time at most', async () => {
    const runs = runsOf('*/10 * * * *', '2030-01-01T00:05Z', 'UTC', () => runs.length === 1 && pause(35 * MINUTE));
    await advance(50 * MINUTE);
    expect(runs).toEqual(['01T00:10', '01T00:45', '01T00:50']);
  });

  test('runs once, within a minute, after a machine sleep or a jump forward', async () => {
    const runs = runsOf('0 * * * *', '2030-01-01T00:10Z');
    await advance(MINUTE);
    setClock('2030-01-03T07:20Z');
    await advance(HOUR);
    expect(runs).toEqual(['03T07:21', '03T08:00']);
  });

  test('is on time after a short machine sleep', async () => {
    const runs = runsOf('0 * * * *', '2030-01-01T00:10Z');
    await advance(MINUTE);
    setClock('2030-01-01T00:50Z');
    await advance(HOUR);
    expect(runs).toEqual(['01T01:00']);
  });

  test('does not repeat a run when the clock is set back a little', async () => {
    const runs = runsOf('0 * * * *', '2030-01-01T00:50Z');
    await advance(15 * MINUTE);
    setClock('2030-01-01T00:45Z');
    await advance(80 * MINUTE);
    expect(runs).toEqual(['01T01:00', '01T02:00']);
  });

  test.each([
    ['between runs', 20],
    ['during a run', 12],
  ])('follows a clock that is set back by a year %s', async (_, minutes) => {
    const runs = runsOf('0 * * * *', '2031-01-09T00:50Z', 'UTC', () => pause(5 * MINUTE));
    await advance(minutes * MINUTE);
    setClock('2030-01-01T05:30Z');
    await advance(HOUR);
    expect(runs).toEqual(['09T01:00', '01T06:00']);
  });
});

describe('summer time', () => {
  test('moves a daily run in the skipped hour to the end of the gap', async () => {
    const runs = runsOf('30 2 * * *', '2030-03-30T00:00Z', 'Europe/Berlin');
    await advance(50 * HOUR);
    expect(runs).toEqual(['30T01:30', '31T01:00', '01T00:30']);
  });

  test('does not double a daily run in the repeated hour', async () => {
    const runs = runsOf('30 2 * * *', '2030-10-27T00:00Z', 'Europe/Berlin');
    await advance(26 * HOUR);
    expect(runs).toEqual(['27T00:30', '28T01:30']);
  });

  test('leaves a half-hourly job running through both passes of the repeated hour', async () => {
    const runs = runsOf('*/30 * * * *', '2030-10-26T23:50Z', 'Europe/Berlin');
    await advance(2.5 * HOUR);
    expect(runs).toEqual(['27T00:00', '27T00:30', '27T01:00', '27T01:30', '27T02:00']);
  });

  test.each([
    ['Europe/Berlin', '2030-10-26T23:00Z'],
    ['Europe/Berlin', '2030-03-30T23:00Z'],
    ['America/New_York', '2030-11-03T04:00Z'],
    ['Australia/Lord_Howe', '2030-04-06T13:00Z'],
  ])('never makes a calendar answer with the past: %s from %s', (timezone, from) => {
    for (const expression of ['30 2 * * *', '45 1 * * *', '15,45 1-2 * * *', '* * * * * *']) {
      const calendar = cron(expression, { timezone });
      for (let step = 0; step < 48; step++) {
        const after = Date.parse(from) + step * 5 * MINUTE + 500;
        expect(calendar.next(new Date(after))!.getTime()).toBeGreaterThan(after);
      }
    }
  });
});

describe('cron()', () => {
  test('sets no timer of its own', () => {
    cron('* * * * *');
    expect(jest.getTimerCount()).toBe(0);
  });

  test.each<any>(['', 'often', '* * * *', '61 * * * *', '*/0 * * * *', '0 0 30 2 *', '2031-01-01T00:00:00', 5])(
    'refuses the expression %j',
    (expression) => expect(() => cron(expression)).toThrow('Expected the cron expression to be'),
  );

  test.each<any>(['Mars/Olympus', '', 1])('refuses the time zone %j', (timezone) => {
    expect(() => cron('* * * * *', { timezone })).toThrow('Expected timezone to be');
  });
});
