import { beforeAll, describe, test } from '@jest/globals';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { programsOf } from '../examples/page-programs.js';
import { expectToRun } from '../examples/run-program.js';
import type { Consumer } from './consumer.js';
import { CHECKOUT } from './entry-points.js';

const DRIVER = 'node_modules/better-sqlite3';

/** Defines a test for each program of the README. The package must be installed in `consumer` before they run. */
export function describeReadmePrograms(consumer: Consumer): void {
  const programs = programsOf('README.md', readFileSync(join(CHECKOUT, 'README.md'), 'utf8'));

  describe('the installed package runs', () => {
    // A store needs this driver on Node 20. Installing it would mean compiling SQLite, so the checkout's is linked.
    beforeAll(() => symlinkSync(join(CHECKOUT, DRIVER), join(consumer.directory, DRIVER)));

    test.each(programs)('$title', (program) => expectToRun(program, consumer.directory));
  });
}
