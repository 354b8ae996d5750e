import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample, success } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('no update is lost, and a request after the shutdown is turned away', async () => {
  expect(await runExample('web-server')).toEqual(
    success('u1: 3 visits', 'u2: 2 visits', 'After the shutdown: HTTP 503'),
  );
});
