import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('a failed write stops the other, the retry saves both under the folder, and a file saves alone too', async () => {
  expect(await runExample('save-all')).toEqual(
    success(
      'Failed to write notes/b.txt',
      'Stopped writing notes/a.txt',
      'Wrote notes/a.txt',
      'Wrote notes/b.txt',
      'All saved',
      'Wrote notes/c.txt',
    ),
  );
});
