import { expect, test } from '@jest/globals';
import { join } from 'node:path';
import {
  ELEMENTS_SEEN,
  importAll,
  importForPage,
  requireAll,
  useCluster,
  useDashboard,
  useElements,
} from './programs.js';
import { kitFolder, Project } from './project.js';
import { useRedis } from './redis.js';

const redis = useRedis();

const operations = `
  const { defineOperation } = require('umbra-jobs');
  exports.double = defineOperation({ id: 'double', run: (n) => 2 * n });`;

const nodeTests = `
  ${useCluster}
  ${useDashboard}
  test('a dashboard', async () => expect(await useDashboard()).toBe(true));
  test('a job, shown in the terminal', async () => {
    const manager = new JobManager();
    let text = '';
    const stop = showProgress(manager, { stream: { write: (more) => (text += more) } });
    const name = manager.submit(async () => (await null, manager.currentJob()?.getName()), { name: 'Save' });
    expect(await name).toBe('Save');
    stop();
    expect(text).toContain('Save');
  });
  test('fake timers', async () => {
    jest.useFakeTimers();
    const job = Job.create('Later', () => 'ran', { manager: new JobManager() }).schedule(60000);
    await jest.advanceTimersByTimeAsync(60001);
    jest.useRealTimers();
    await job.join();
    expect(job.getValue()).toBe('ran');
  });
  test('cron', () => {
    expect(cron('0 0 * * *', { timezone: 'UTC' }).next(new Date(0))?.getTime()).toBe(86400000);
  });
  test('a thread', async () => {
    const pool = new ThreadPool({ module: require.resolve('./operations') });
    const job = pool.createJob(require('./operations').double, 21);
    await job.schedule().join();
    await pool.close();
    expect(job.getValue()).toBe(42);
  });
  test('a cluster', async () => expect(await useCluster()).toEqual([1, 1]));`;

const pageTest = `
  ${useElements}
  test('the elements', async () => expect(await useElements()).toEqual(${JSON.stringify(ELEMENTS_SEEN)}), 60000);`;

/** Both runners write this report. */
async function countPassed(project: Project, ...command: [string, ...string[]]) {
  project.env = redis;
  await project.run(...command, '--outputFile=report.json', '--testTimeout=60000');
  return JSON.parse(project.read('report.json')).numPassedTests;
}

test('Jest with no settings, in a CommonJS project', async () => {
  const project = new Project({ 'operations.js': operations, 'all.test.js': requireAll + nodeTests });
  expect(await countPassed(project, 'jest', '--json')).toBe(6);
});

test.each(['oldest-peers', 'first-bullmq-6'])('the same, with the %s', async (kit) => {
  const project = new Project({ 'operations.js': operations, 'all.test.js': requireAll + nodeTests }, kit);
  expect(await countPassed(project, join(kitFolder('tools'), 'node_modules/.bin/jest'), '--json')).toBe(6);
});

test('Jest with ts-jest, in a CommonJS project', async () => {
  const compilerOptions = { module: 'commonjs', target: 'es2020', strict: true, esModuleInterop: true };
  const project = new Project({
    'package.json': { jest: { preset: 'ts-jest' } },
    'tsconfig.json': { compilerOptions: { ...compilerOptions, types: ['jest', 'node'] } },
    'operations.ts': `
      import { defineOperation } from 'umbra-jobs';
      export const double = defineOperation({ id: 'double', run: (n: number) => 2 * n });`,
    'all.test.ts': importAll + nodeTests,
  });
  expect(await countPassed(project, 'jest', '--json')).toBe(6);
});

test('Jest with jsdom', async () => {
  const project = new Project({
    'package.json': { jest: { testEnvironment: 'jsdom' } },
    'page.test.js': importForPage.replace(/import (.*) from (.*);/g, 'const $1 = require($2);') + pageTest,
  });
  expect(await countPassed(project, 'jest', '--json')).toBe(1);
});

test('Vitest with jsdom, also where the project has put in a dialog of its own', async () => {
  const project = new Project({
    'package.json': { type: 'module' },
    'page.test.js': importForPage + pageTest,
    'patched.test.js': `${importForPage}
      HTMLDialogElement.prototype.showModal = function () { this.open = true; };
      HTMLDialogElement.prototype.close = function () { this.open = false; };
      ${pageTest}`,
  });
  expect(await countPassed(project, 'vitest', 'run', '--globals', '--environment=jsdom', '--reporter=json')).toBe(2);
});
