import { expect, jest, test } from '@jest/globals';
import { EXAMPLE_TIMEOUT, runExample } from './run-example.js';

jest.setTimeout(EXAMPLE_TIMEOUT);

test("the small tenants' files go before the second file of an import", async () => {
  const { code, stdout, stderr } = await runExample('tenants');
  const files = ['import-1', 'letter', 'invoice', 'import-2', 'import-3', 'import-4', 'import-5', 'import-6'];

  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout.trimEnd().split('\n')).toEqual(files.map((file) => `Converting ${file}`));
});
