import { describe, expect, test } from '@jest/globals';
import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expectedIn, ISOLATION } from '../threads/expected.js';
import { openInFirefox } from './firefox.js';
import { ELEMENTS_SEEN, importForPage, useCluster, useDashboard, useElements } from './programs.js';
import { Project } from './project.js';
import { useRedis } from './redis.js';

describe('a page works in Firefox', () => {
  const files = {
    'package.json': { type: 'module' },
    'scheduler.js': readFileSync(new URL('../host/chromium-page.ts', import.meta.url), 'utf8'),
    'page.js': `${importForPage}
      import { cron } from 'umbra-jobs/cron';
      import { runAll } from './scheduler.js';
      ${useElements}
      const midnight = () => cron('0 0 * * *', { timezone: 'UTC' }).next(new Date(0)).getTime();
      const main = async () => ({ scheduler: await runAll(), elements: await useElements(), midnight: midnight() });
      main().catch(String).then((result) => fetch('/result', { method: 'POST', body: JSON.stringify(result) }));`,
  };
  const html = '<!doctype html><body><script type="module" src="/page.js"></script>';
  const expected = {
    scheduler: {
      jobsTakeTurnsOnARule: ['start 0', 'end 0', 'start 1', 'end 1'],
      currentJob: ['mine', 'none'],
      timerInterruptsEndlessJobs: true,
      timerCancelsALoop: 8,
      animationFrames: true,
    },
    elements: ELEMENTS_SEEN,
    midnight: 86_400_000,
  };

  test('when built by Vite', async () => {
    const project = new Project({ ...files, 'index.html': html });
    await project.run('vite', 'build');
    expect(await openInFirefox(project)).toEqual(expected);
  });

  test('when built by webpack', async () => {
    const project = new Project({
      ...files,
      'dist/index.html': html,
      'build.js': `import webpack from 'webpack';
        // This page has all elements, which is over webpack's hint of 244 KiB.
        const performance = { maxAssetSize: 320_000, maxEntrypointSize: 320_000 };
        webpack({ mode: 'production', entry: { page: './page.js' }, performance }, (error, stats) =>
          console.log(error ?? stats.toString('errors-warnings')));`,
    });
    expect((await project.run('node', 'build.js')).trim()).toBe('webpack compiled successfully');
    expect(await openInFirefox(project)).toEqual(expected);
  });
});

describe("the pools' shared suite passes on Firefox's Web Workers", () => {
  const folder = new URL('../threads/shared/', import.meta.url);
  const files = {
    ...Object.fromEntries(readdirSync(folder).map((file) => [file, readFileSync(new URL(file, folder), 'utf8')])),
    'package.json': { type: 'module' },
    'main.js': `import { runAll } from './page.js';
      runAll().catch(String).then((result) => fetch('/result', { method: 'POST', body: JSON.stringify(result) }));`,
  };
  const html = '<!doctype html><body><script type="module" src="/main.js"></script>';

  test('when built by Vite, with and without isolation', async () => {
    const project = new Project({ ...files, 'index.html': html });
    await project.run('vite', 'build');
    expect(await openInFirefox(project)).toEqual(expectedIn(false));
    expect(await openInFirefox(project, ISOLATION)).toEqual(expectedIn(true));
  });

  test('when built by webpack', async () => {
    const project = new Project({
      ...files,
      'dist/index.html': html,
      'build.js': `import webpack from 'webpack';
        webpack({ mode: 'production', entry: { main: './main.js' }, performance: false }, (error, stats) =>
          console.log(error ?? stats.toString('errors-warnings')));`,
    });
    expect((await project.run('node', 'build.js')).trim()).toBe('webpack compiled successfully');
    expect(await openInFirefox(project)).toEqual(expectedIn(false));
  });
});

describe('an esbuild bundle for Node runs a cluster and a dashboard, with no node_modules near it', () => {
  const redis = useRedis();
  // Any ES bundle needs this for the CommonJS packages in it, such as ioredis.
  const banner =
    "import { createRequire as ownRequire } from 'node:module'; const require = ownRequire(import.meta.url);";

  test.each([
    ['app.cjs', []],
    ['app.mjs', ['--format=esm', '--minify', `--banner:js=${banner}`]],
  ])('as %s', async (file, flags) => {
    const project = new Project({
      'main.js': `import { defineOperation, JobManager, KeyRule } from 'umbra-jobs';
        import { Cluster } from 'umbra-jobs/bullmq';
        import { createDashboard } from 'umbra-jobs/dashboard';
        ${useCluster}
        ${useDashboard}
        Promise.all([useCluster(), useDashboard()]).then(console.log);`,
    });
    await project.run('esbuild', 'main.js', '--bundle', '--platform=node', `--outfile=${file}`, ...flags);
    const shipped = join(process.env.SETUPS_FOLDER!, file);
    copyFileSync(join(project.directory, file), shipped);
    project.env = redis;

    expect(await project.run('node', shipped)).toBe('[ [ 1, 1 ], true ]\n');
  });
});
