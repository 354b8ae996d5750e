import { copyFileSync } from 'node:fs';
import { test } from '@jest/globals';
import { expectEarlierPathsToConflict } from '../queue/earlier-paths.js';
import { setUp } from '../support/jobs.js';
import { newFile, openStore } from './harness.js';

test('paths that the first release stored conflict with the same form and with the plain one', async () => {
  const file = newFile();
  copyFileSync(new URL('./fixtures/format-1-paths.db', import.meta.url), file);
  const { manager } = setUp({ concurrency: 20 });
  await expectEarlierPathsToConflict((options) => openStore({ file, manager, ...options }));
});
