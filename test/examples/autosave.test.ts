import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('a burst of edits is one write, and a save without delay takes over from the pending one', async () => {
  expect(await runExample('autosave')).toEqual(success('Writing "Buy"', 'Writing "Buy milk"', 'On disk: "Buy milk"'));
});
