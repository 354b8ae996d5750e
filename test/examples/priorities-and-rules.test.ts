import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('urgent jobs go first, and only conflicting jobs wait', async () => {
  expect(await runExample('priorities-and-rules')).toEqual(
    success(
      'With one worker, the most urgent job goes first:',
      '  complete the word',
      '  build the project',
      '  refresh the icons',
      'With workers to spare, only a conflict makes a job wait:',
      '  search starts alone',
      '  lint starts beside search',
      '  save starts beside search and lint',
      '  rename starts alone',
    ),
  );
});
