import { expect, test } from '@jest/globals';
import { readdirSync, readFileSync } from 'node:fs';
import { importAll, useCluster } from './programs.js';
import { Project } from './project.js';
import { useRedis } from './redis.js';

const redis = useRedis();
const read = (path: string) => JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));

test('the oldest peers that are tested are the oldest that package.json allows', () => {
  const ranges = Object.entries<string>(read('../../package.json').peerDependencies);
  const { dependencies } = read('kits/oldest-peers/package.json');
  const tested = ranges.filter(([name]) => name in dependencies);

  expect(tested.length).toBeGreaterThanOrEqual(5);
  for (const [name, range] of tested) expect(`${name} ${dependencies[name]}`).toBe(`${name} ${range.match(/[\d.]+/)}`);
});

test.each(readdirSync(new URL('kits', import.meta.url)))('the lockfile of %s names no registry', (kit) => {
  const { '': _kit, ...packages } = read(`kits/${kit}/package-lock.json`).packages;
  expect(Object.keys(packages).filter((path) => packages[path].resolved || !packages[path].integrity)).toEqual([]);
});

test.each(['oldest-peers', 'first-bullmq-6'])('each entry point works as an ES module with the %s', async (kit) => {
  const main = `${importAll}
    import { double } from './operations.mjs';
    ${useCluster}
    let screen = '';
    const manager = new JobManager();
    const stop = showProgress(manager, { stream: { isTTY: true, write: (text) => (screen += text) } });
    await manager.submit(async () => {
      while (!screen.includes('Drawing')) await new Promise((resolve) => setTimeout(resolve, 10));
    }, { name: 'Drawing' });
    stop();
    const job = new ThreadPool({ module: new URL('operations.mjs', import.meta.url) }).createJob(double, 21);
    await job.schedule().join();
    console.log(job.getValue(), cron('0 0 * * *', { timezone: 'UTC' }).next(new Date(0)), await useCluster());`;
  const operations = `import { defineOperation } from 'umbra-jobs';
    export const double = defineOperation({ id: 'double', run: (n) => 2 * n });`;
  const project = new Project({ 'main.mjs': main, 'operations.mjs': operations }, kit);
  project.env = redis;

  expect(await project.run('node', 'main.mjs')).toBe('42 1970-01-02T00:00:00.000Z [ 1, 1 ]\n');
});
