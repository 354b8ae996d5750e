import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('an open table gets its data, and a closed one is left alone', async () => {
  expect(await runExample('load-into-widget')).toEqual(
    success(
      'First table: Acme, Globex',
      'Second table: closed',
      'Its job ended as CANCEL, and nothing touched the table',
    ),
  );
});
