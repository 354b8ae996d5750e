import { afterAll, beforeAll, expect, jest, test } from '@jest/globals';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Consumer, INSTALL_TIMEOUT } from './consumer.js';
import { describeReadmePrograms } from './readme-programs.js';

jest.setTimeout(INSTALL_TIMEOUT);

const consumer = new Consumer();
beforeAll(() => consumer.installFromGit());
afterAll(() => consumer.remove());

test('the package builds itself, types included, when installed from a git URL', async () => {
  const script = "import { JobManager } from 'umbra-jobs'; console.log(await new JobManager().submit(() => 'ran'));";
  expect(await consumer.runScript('main.js', script)).toBe('ran\n');
  expect(existsSync(join(consumer.directory, 'node_modules/umbra-jobs/dist/index.d.ts'))).toBe(true);
});

describeReadmePrograms(consumer);
