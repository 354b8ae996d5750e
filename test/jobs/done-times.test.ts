import { expect, test } from '@jest/globals';
import { Status } from 'umbra-jobs';
import { advance, pause, setUp, useFakeClock } from '../support/fake-clock.js';

useFakeClock();

function timesOf() {
  const seen = [];
  return { seen, done: ({ attempt, waitTime, runTime }) => void seen.push([attempt, waitTime, runTime]) };
}

test('the times add up over attempts, leave out delays, and begin anew with each schedule', async () => {
  const { manager, job, starts } = setUp({ concurrency: 1 });
  const { seen, done } = timesOf();
  void manager.submit(() => pause(30));
  const body = () => pause(5).then(() => starts.length === 1 && Status.error('first'));
  const flaky = job('flaky', { retry: { attempts: 2, delay: () => 100 } }, body).andThen(done);
  flaky.schedule(10);
  await advance(200);
  flaky.schedule();
  await advance(5);
  flaky.schedule(10).cancel();
  await advance();
  expect(seen).toEqual([
    [2, 20, 10],
    [1, 0, 5],
    [0, 0, 0],
  ]);
});

test.each(['manager', 'job'])(
  'a late listener on the %s gets the whole run, and the wait since it came',
  async (where) => {
    const { manager } = setUp({ concurrency: 1 });
    const { seen, done } = timesOf();
    await advance(1000);
    for (const ms of [30, 5]) void manager.submit(() => pause(ms));
    await advance(10);
    for (const target of where === 'job' ? manager.find() : [manager]) target.addJobChangeListener({ done });
    await advance(30);
    expect(seen).toEqual([
      [1, 0, 30],
      [1, 20, 5],
    ]);
  },
);
