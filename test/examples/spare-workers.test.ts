import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('an urgent job finds a worker while the background has a backlog', async () => {
  const { code, stdout, stderr } = await runExample('spare-workers');

  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toBe('The search runs beside 2 background jobs\nThe background is done\n');
});
