import { expect, jest, test } from '@jest/globals';
import { Job, Status } from 'umbra-jobs';
import { setUp } from '../support/jobs.js';

test('setCanceled(true) calls canceling once in each run', async () => {
  const { manager } = setUp();
  let calls = 0;
  class Selfish extends Job {
    run(monitor) {
      for (const canceled of [true, false, true]) monitor.setCanceled(canceled);
      this.cancel();
    }
    canceling = () => void calls++;
  }
  const job = new Selfish('selfish', { manager });
  for (const expected of [1, 2]) {
    await job.schedule().join();
    expect(calls).toBe(expected);
  }
});

test('an ERROR that the body returns outranks an early done', async () => {
  const error = Status.error('Broken');
  const job = setUp().job('a', {}, (_monitor, done) => (done(Status.OK_STATUS), error));
  expect(await job.schedule().join()).toBe(error);
});

test.each<[string, (manager) => Promise<unknown>]>([
  ['join()', (manager) => manager.join()],
  ['join(family)', (manager) => manager.join('family')],
])('%s waits for what a follow-up schedules, however the turns of the event loop fall', async (_call, join) => {
  const { manager, job, started } = setUp();
  let time = performance.now();
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => time);
  const slow = job('slow', { family: 'family' }, () => void (time += 12));
  slow.andThen(() => started.length < 4 && slow.schedule()).schedule();
  await join(manager).finally(() => clock.mockRestore());
  expect(started).toHaveLength(4);
});
