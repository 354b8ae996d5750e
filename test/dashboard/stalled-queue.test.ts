import { expect, jest, test } from '@jest/globals';
import { FrameSource } from '../../src/dashboard/frame-source.js';
import { advance, pause, useFakeClock } from '../support/fake-clock.js';
import { gate } from '../support/jobs.js';

useFakeClock();

const FILTER = { state: '', operation: '', after: '' };
const sourceOf = (subject) => new FrameSource({ noun: 'cluster', interval: 1000, timeline() {}, ...subject }, false);

test('while a queue does not answer, frames say so and share one read', async () => {
  const answer = gate();
  const overview = jest.fn(() => answer.promise);
  const source = sourceOf({ overview });
  for (let round = 0; round < 3; round++) {
    const frames = Promise.all([source.read(FILTER, 0), source.read({ ...FILTER, state: 'failed' }, 0)]);
    await advance(3000);
    expect(await frames).toEqual(Array(2).fill({ problem: 'The cluster has not answered yet' }));
  }
  answer.open('jobs');

  expect(await source.read(FILTER, 0)).toMatchObject({ overview: 'jobs' });
  expect(overview).toHaveBeenCalledTimes(1);
});

test('a slow search is repeated seldom', async () => {
  const list = jest.fn(() => pause(1000));
  const source = sourceOf({ overview() {}, list });
  for (let second = 0; second < 20; second++) await Promise.all([source.read(FILTER, 0), advance(1000)]);

  expect(list).toHaveBeenCalledTimes(2);
});
