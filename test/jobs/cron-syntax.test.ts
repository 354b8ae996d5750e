import { describe, expect, test } from '@jest/globals';
import { defaultRepeatStrategy } from 'bullmq';
import { Cron } from 'croner';
import { cron } from 'umbra-jobs/cron';

/** The next times in UTC, without their seconds. */
function timesOf(expression: string, count = 12, from = '2030-01-01T00:00Z', timezone = 'UTC') {
  const calendar = cron(expression, { timezone });
  let time = new Date(from);
  return Array.from({ length: count }, () => (time = calendar.next(time)!).toISOString().slice(0, 16));
}

describe('an expression as people type it', () => {
  test.each([
    ['@DAILY', '0 0 * * *'],
    [' @midnight\r\n', '0 0 * * *'],
    ['@weekends', '0 0 * * 0,6'],
    ['@minutely', '* * * * *'],
    ['0\t3  * * *\n', '0 3 * * *'],
    ['0 0 * * SAT-SUN', '0 0 * * 0,6'],
    ['0 0 * * fri-mon', '0 0 * * 0,1,5,6'],
    ['0 0 * * 7-2', '0 0 * * 0,1,2'],
    ['0 0 * * SUN-SUN', '0 0 * * 0'],
    ['0 0 * * Monday,TUES', '0 0 * * 1,2'],
    ['0 0 1 NOV-february *', '0 0 1 1,2,11,12 *'],
    ['0 22-4/2 * * *', '0 0,2,4,22 * * *'],
    ['0 0 12 ? * fril', '0 12 * * 5L'],
    ['*/60 * * * *', '0 * * * *'],
  ])('%j means %j', (typed, clean) => expect(timesOf(typed)).toEqual(timesOf(clean)));

  test.each([
    ['*/90 * * * *', 'the step in */90 is above 60'],
    ['0 0/36 * * *', 'the step in 0/36 is above 24'],
    ['0 12 * * ? *', 'AWS'],
    ['0 12 ? * 2 *', 'AWS'],
    ['0 12 ? * MON-FRI *', 'AWS'],
    ['0 12 * * ? 2031', 'AWS'],
    ['@reboot', 'the nicknames are @yearly'],
    ['0 24 * * *', 'the hour goes from 0 to 23'],
    ['50-10 * * * *', 'runs backwards'],
    ['0 0 * * FUN', '"FUN" is no day of the week'],
    ['0 0 * * 1#6', 'from 1 to 5'],
    ['0,,5 * * * *', '"" is no minute'],
    ['0 0 0 1 1 * 2001', 'never occurs'],
  ])('%j is refused with its cause', (typed, cause) => expect(() => cron(typed)).toThrow(cause));

  test.each(['BST', 'bst', 'AST', 'NST', 'ART', 'SST'])('the zone %s is refused', (timezone) => {
    expect(() => cron('@daily', { timezone })).toThrow(`the abbreviation ${timezone} stands for`);
  });

  test.each([
    ['europe/berlin\n', '2030-01-01T11:00'],
    ['JST', '2030-01-01T03:00'],
    ['+05:30', '2030-01-01T06:30'],
    ['-03', '2030-01-01T15:00'],
  ])('noon in %j is at %s', (zone, time) => expect(timesOf('0 12 * * *', 1, undefined, zone)).toEqual([time]));
});

test('H keeps one value, within its range', () => {
  expect(new Set(timesOf('H H(2-4) * * *', 30).map((time) => time.slice(11))).size).toBe(1);
  expect(timesOf('0 H(2-4) * * *', 1)[0]).toMatch(/T0[234]:00/);
  expect(timesOf('H/15 3 * * *', 5).map((time) => time.slice(8, 10))).toEqual(['01', '01', '01', '01', '02']);
});

test('the rarest day is found, and the times end with the last year', () => {
  expect(timesOf('0 0 29 2 +MON', 1, '2072-03-01')).toEqual(['2112-02-29T00:00']);
  expect(cron('0 0 0 1 1 * 2999').next(new Date('2999-06-01'))).toBeUndefined();
});

test.each([
  ['0,30 2,14 * * *', 'Europe/Berlin', '2030-03-31T00:00Z', ['01:00', '12:00']],
  ['30 * * * *', 'Europe/Berlin', '2030-03-31T00:00Z', ['00:30', '01:30']],
  ['0 2,14 * * *', 'Europe/Berlin', '2030-10-26T23:00Z', ['00:00', '13:00']],
  ['30 2 * * *', 'Europe/Berlin', '2030-10-27T01:10Z', ['01:30']],
  ['30 * * * *', 'Europe/Berlin', '2030-10-27T00:00Z', ['00:30', '01:30', '02:30']],
  ['*/30 2 * * *', 'Europe/Berlin', '2030-10-26T23:00Z', ['00:00', '00:30', '01:00', '01:30', '01:00']],
  ['30 2 * 3 0L', 'Europe/Berlin', '2029-11-01T00:00Z', ['01:00']],
  ['15 2 * * *', 'Australia/Lord_Howe', '2030-10-05T00:00Z', ['15:30', '15:15']],
  ['0 0 * * *', 'America/Havana', '2030-03-09T12:00Z', ['05:00', '04:00']],
])('at a change of the clocks, %j in %s from %s', (expression, zone, from, expected) => {
  expect(timesOf(expression, expected.length, from, zone).map((time) => time.slice(11))).toEqual(expected);
});

describe('seeded random expressions give the times of', () => {
  let seed = 1;
  const below = (limit: number) => (seed = (seed * 48271) % 2147483647) % limit;
  const pick = <T>(...choices: T[]) => choices[below(choices.length)]!;

  function field(min: number, max: number, ...more: string[]) {
    const low = min + below(max - min);
    const high = low + 1 + below(max - low);
    const step = 1 + below(5);
    return pick('*', '*', `${low}`, `${low},${high}`, `${low}-${high}`, `*/${step}`, `${low}-${high}/${step}`, ...more);
  }

  function compare(makeFields: () => string[], theirs: (text: string, zone: string, after: number) => unknown) {
    for (let round = 0; round < 200; round++) {
      const text = makeFields().join(' ');
      // The libraries differ at changes of the clocks, and these zones have none.
      const timezone = pick('UTC', 'Asia/Kathmandu', 'Pacific/Honolulu', 'Pacific/Kiritimati');
      const after = Date.UTC(2030, 0) + below(1e8) * 1000 + pick(0, 500);
      const ours = cron(text, { timezone }).next(new Date(after))?.getTime();
      expect([text, timezone, after, ours]).toEqual([text, timezone, after, theirs(text, timezone, after)]);
    }
  }

  test('croner', () => {
    const fields = () => [
      field(0, 59),
      field(0, 59),
      field(0, 23),
      field(1, 28, 'L', 'LW', '1W', `${1 + below(28)}W`, '5,L', '?'),
      field(1, 12, 'jan-MAR', 'DEC'),
      field(0, 7, 'FRI-SUN', '5L', 'MON#2', '2#L', '1#1,3#5', '1-5#2', '+*/2', '?'),
      field(2900, 2910),
    ];
    compare(
      () => fields().slice(...pick([1, 6], [0, 6], [0, 7])),
      (text, timezone, after) => new Cron(text, { timezone }).nextRun(new Date(after))?.getTime(),
    );
  });

  test('BullMQ', () => {
    const fields = () => [
      field(0, 59, '7/20'),
      field(0, 59, '5/15'),
      field(0, 23, '1/6'),
      field(1, 28, 'L', '5,L', '?', '2/10'),
      field(1, 12, 'jan-MAR', 'FEB/3'),
      field(0, 6, '5-7', 'MON-fri', '5L', '7L', 'MON#2', '1/2', '?'),
    ];
    compare(
      () => fields().slice(below(2)),
      (pattern, tz, after) => defaultRepeatStrategy(after, { pattern, tz }),
    );
  });
});
