import { expect, jest, test } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { COMPILER_TIMEOUT, filesUnder, typeErrors } from './compiler.js';
import { CHECKOUT } from './entry-points.js';

jest.setTimeout(COMPILER_TIMEOUT);

// Jest and ts-node only strip types, so nothing else checks these files.
test('the examples and the type tests (test/**/*.types.ts) compile', () => {
  const files = [...filesUnder('examples', '.ts'), ...filesUnder('test', '.types.ts')];
  const modules = new Map(files.map((file) => [file, readFileSync(file, 'utf8')]));
  modules.set(join(CHECKOUT, 'wrong.ts'), "import { Job } from 'umbra-jobs'; Job.create(42, () => {});");

  // The one planted error shows that the check can fail.
  expect(typeErrors(modules)).toEqual([expect.stringMatching(/^wrong\.ts.*TS2345/)]);
});
