import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('each target is built once, after those it needs, and a cycle is named', async () => {
  const { code, stdout, stderr } = await runExample('build-graph');
  const lines = stdout.trimEnd().split('\n');

  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(lines.slice(0, 2)).toEqual(['Compiling core', 'Built core']);
  expect(lines.slice(2, 6).sort()).toEqual(['Built api', 'Built ui', 'Compiling api', 'Compiling ui']);
  expect(lines.slice(6)).toEqual(['Compiling app', 'Built app', expect.stringMatching(/^Deadlock: .*"egg".*"hen"/)]);
});
