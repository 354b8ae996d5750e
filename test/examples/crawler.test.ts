import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test('each page is read once, and the dead link is in the result', async () => {
  const { code, stdout, stderr } = await runExample('crawler');
  const lines = stdout.trimEnd().split('\n');

  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(lines.slice(0, -2).sort()).toEqual(['Read /', 'Read /about', 'Read /blog/', 'Read /blog/first']);
  expect(lines.slice(-2)).toEqual(['Crawl: 5 ended, 1 failed, 0 cancelled', '  /blog/gone: HTTP 404']);
});
