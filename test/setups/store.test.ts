import { describe, expect, test } from '@jest/globals';
import { copyFileSync, cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { CHECKOUT } from '../package/entry-points.js';
import { Project } from './project.js';

const imports = `import { defineOperation } from 'umbra-jobs';
  import { JobStore } from 'umbra-jobs/sqlite';`;

/** Gives a job's value after a restart, and what came of a schedule by `cron`. */
const useStore = `
  async function useStore(file) {
    const double = defineOperation({ id: 'double', run: (n) => 2 * n });
    const first = new JobStore({ file });
    await first.enqueue(double, 21, { id: 'job' });
    await first.setSchedule('every', double, 1, { every: 1e9 });
    const cron = await first.setSchedule('cron', double, 1, { cron: '0 3 1 1 *' }).then(() => 'set', (error) => error.message);
    await first.close();
    const store = new JobStore({ file, operations: [double] });
    await store.serve();
    const job = await store.get('job');
    await job.join();
    const value = await job.getValue();
    await store.close();
    return value + ' ' + cron;
  }`;

const hasSqlite = process.getBuiltinModule('node:sqlite') !== undefined;
const otherNodes = process.env.OTHER_NODES?.split(delimiter).filter(Boolean) ?? [];

/** The kits run no install scripts, so the driver that the checkout has built is copied. */
function addDriver(folder: string) {
  for (const name of ['better-sqlite3', 'bindings', 'file-uri-to-path']) {
    const filter = (path: string) => !/better-sqlite3.(deps|build.Release.obj)/.test(path);
    cpSync(join(CHECKOUT, 'node_modules', name), join(folder, 'node_modules', name), { recursive: true, filter });
  }
}

async function shipBundle(file: string, flags: string[]) {
  const main = `${imports}${useStore}
    process.on('warning', console.log);
    useStore(process.argv[1] + '.db').then(console.log, (error) => console.log(error.code, error.message));`;
  const project = new Project({ 'main.js': main });
  await project.run('esbuild', 'main.js', '--bundle', '--platform=node', `--outfile=${file}`, ...flags);
  const shipped = join(mkdtempSync(join(process.env.SETUPS_FOLDER!, 'shipped-')), file);
  copyFileSync(join(project.directory, file), shipped);
  return { project, shipped };
}

describe.each([dirname(process.execPath), ...otherNodes])('a store, on the Node in %s', (folder) => {
  const node = join(folder, 'node');
  const needsDriver = !otherNodes.includes(folder) && !hasSqlite;

  test('works in Jest with no settings', async () => {
    const project = new Project({
      'store.test.js': `${imports.replace(/import (.*) from (.*);/g, 'const $1 = require($2);')}${useStore}
        test('a store', async () => expect(await useStore(__dirname + '/jobs.db')).toBe('42 set'));`,
    });
    if (needsDriver) addDriver(dirname(project.directory));
    await project.run(node, '../node_modules/jest/bin/jest.js', '--json', '--outputFile=report.json');
    expect(JSON.parse(project.read('report.json')).numPassedTests).toBe(1);
  });

  test.each([
    ['app.cjs', []],
    ['app.mjs', ['--format=esm', '--minify']],
  ])('works in the esbuild bundle %s with no warning, and names each package that it lacks', async (file, flags) => {
    const { project, shipped } = await shipBundle(file, flags);
    if (needsDriver) {
      expect(await project.run(node, shipped)).toMatch(/^ERR_MISSING_PEER .*"npm install better-sqlite3@12"/);
      const driver = join(dirname(shipped), 'node_modules/better-sqlite3');
      addDriver(dirname(shipped));
      rmSync(join(driver, 'build'), { recursive: true });
      expect(await project.run(node, shipped)).toMatch(/^ERR_MISSING_PEER .*has not been built/);
      writeFileSync(join(driver, 'package.json'), '{ "version": "13.0.0" }');
      expect(await project.run(node, shipped)).toMatch(/^ERR_MISSING_PEER .*too new/);
      addDriver(dirname(shipped));
    }
    expect(await project.run(node, shipped)).toBe('42 set\n');
  });
});
