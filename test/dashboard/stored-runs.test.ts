import { expect, test } from '@jest/globals';
import { StoredRuns } from '../../src/dashboard/stored-runs.js';
import { advance, useFakeClock } from '../support/fake-clock.js';

useFakeClock();

/** A store counts a job's runs from 1 again after a Retry. */
function upload(state: string, enqueuedAt: number): any {
  const times = { enqueuedAt, startedAt: Date.now(), endedAt: state === 'running' ? undefined : Date.now() };
  return { id: 'A', run: 1, state, description: { name: 'Upload' }, ...times };
}

test.each(['failed', 'running'])(
  'the run after a Retry has its own bar, if the first was last seen %s',
  async (state) => {
    const [runs, enqueuedAt] = [new StoredRuns(), Date.now()];
    runs.seeRuns([upload(state, enqueuedAt)]);
    await advance(1000);
    runs.seeRuns([upload('running', enqueuedAt)]);
    const { closed, open } = runs.read(0);

    expect([closed, open].map((bars) => bars.map(({ start }) => start - enqueuedAt))).toEqual([[0], [1000]]);
  },
);

test('a job that was seen lying among the failures did not wait meanwhile', async () => {
  const [runs, enqueuedAt] = [new StoredRuns(), Date.now()];
  const failed = upload('failed', enqueuedAt);
  runs.seeRuns([failed]);
  await advance(60_000);
  runs.seeRuns([failed]);
  await advance(500);
  runs.seeRuns([upload('running', enqueuedAt)]);

  expect(runs.read(0).open).toMatchObject([{ waited: 500 }]);
});
