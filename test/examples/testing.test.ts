import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, start } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test.each([
  ['Jest', '--experimental-vm-modules node_modules/jest/bin/jest.js --config examples/testing/jest.config.js --json'],
  ['Vitest', 'node_modules/vitest/vitest.mjs run --root examples/testing --reporter json'],
])('the recipe passes in %s', async (_runner, command) => {
  const { code, stdout, stderr } = await start([process.execPath, ...command.split(' ')]).ended;

  expect({ code, stdout, stderr }).toMatchObject({ code: 0 });
  expect(JSON.parse(stdout)).toMatchObject({ numTotalTests: 1, numPassedTests: 1 });
});
