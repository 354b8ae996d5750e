import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('a job that awaits its callback frees its worker and keeps its rule', async () => {
  expect(await runExample('async-finish')).toEqual(
    success(
      'Compress: started',
      'Tidy up: needs no rule, so it got the only worker',
      'Compress: called back',
      'Upload: has the archive now',
      'All done',
    ),
  );
});
