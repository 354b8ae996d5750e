import { describe, expect, test } from '@jest/globals';
import { judgeLosses, timeAlone } from '../../src/queue/crashes.js';

const MAX_CRASHES = 3;
const judge = (losses: object) =>
  judgeLosses('import', { atWork: 0, blamed: 0, whileWaiting: 0, ...losses } as any, MAX_CRASHES);

describe('a job that was lost', () => {
  test.each([
    ['beside others', { last: 'inCompany', atWork: 1 }, { kind: 'runAlone', losses: 1 }],
    ['beside others, however often', { last: 'inCompany', atWork: 9, blamed: 9 }, { kind: 'runAlone', losses: 9 }],
    ['alone, less than maxCrashes times', { last: 'alone', atWork: 3, blamed: 2 }, { kind: 'runAlone', losses: 3 }],
    ['only in outages', { last: 'inCompany' }, { kind: 'run' }],
    ['while it waited', { last: 'waiting', whileWaiting: 29 }, { kind: 'run' }],
    [
      'while it waited, after losses at work',
      { last: 'waiting', whileWaiting: 1, atWork: 2, blamed: 2 },
      { kind: 'run' },
    ],
  ])('%s runs again', (_how, losses, verdict) => {
    expect(judge(losses)).toEqual(verdict);
  });

  test.each([
    ['alone, maxCrashes times', { last: 'alone', atWork: 3, blamed: 3 }, '3 times while it ran'],
    ['while it waited, ten times as often', { last: 'waiting', whileWaiting: 30 }, '30 times while it awaited'],
  ])('%s is given up', (_how, losses, words) => {
    expect(judge(losses)).toMatchObject({
      kind: 'giveUp',
      error: { code: 'ERR_JOB_CRASHED', message: expect.stringContaining(words) },
    });
  });

  test('keeps others out four times as long after each loss, up to a bound', () => {
    expect([1, 2, 3, 9, 1000].map((losses) => timeAlone(5, losses))).toEqual([5, 20, 80, 327_680, 327_680]);
  });
});
