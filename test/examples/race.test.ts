import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('the first answer wins, a failure does not end the race, and the loser stops before the job ends', async () => {
  expect(await runExample('race')).toEqual(success('broken failed', 'far was stopped', 'The index from near'));
});
