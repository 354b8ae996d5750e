import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { build } from 'esbuild';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Consumer, INSTALL_TIMEOUT, runTool, STALE_FILE } from './consumer.js';
import { CHECKOUT, ENTRY_POINTS, OPTIONAL_PEERS } from './entry-points.js';
import { PUBLIC_NAMES } from './public-names.js';

jest.setTimeout(INSTALL_TIMEOUT);

const consumer = new Consumer();
const installed = join(consumer.directory, 'node_modules/umbra-jobs');
let tarball: string;

beforeAll(async () => {
  tarball = await consumer.installPacked(...OPTIONAL_PEERS);
});
afterAll(() => consumer.remove());

describe('the tarball', () => {
  test('holds the build, the licence and the README, and nothing from an earlier build', () => {
    expect(readdirSync(installed).sort()).toEqual(['LICENSE', 'README.md', 'dist', 'package.json']);
    expect(readFileSync(join(installed, 'LICENSE'), 'utf8')).toMatch(/^MIT License/);
    expect(readdirSync(installed, { recursive: true })).not.toContain(STALE_FILE);
  });

  test('satisfies publint', async () => {
    expect(await runTool(consumer.directory, 'publint', 'run', tarball, '--strict')).toContain('All good');
  });

  test('satisfies are-the-types-wrong', async () => {
    // The ESM profile fits because every supported Node can require() an ES module.
    const report = await runTool(
      consumer.directory,
      'attw',
      tarball,
      '--profile',
      'esm-only',
      '--format',
      'ascii',
      '--no-emoji',
      '--no-color',
    );
    expect(report.match(/node16 \(from ESM\).*OK \(ESM\)/g)).toHaveLength(ENTRY_POINTS.length);
  });
});

describe('in Node', () => {
  test.each(ENTRY_POINTS)('import and require give one and the same $specifier', async ({ specifier }) => {
    const output = await consumer.runScript(
      'load.cjs',
      `const required = require('${specifier}');
      import('${specifier}').then((imported) => {
        const names = Object.keys(imported);
        console.log(JSON.stringify({ names, same: names.every((name) => required[name] === imported[name]) }));
      });`,
    );
    expect(JSON.parse(output)).toEqual({ names: PUBLIC_NAMES[specifier]!.values, same: true });
  });

  test.each([
    ['main.mjs', "import { JobManager } from 'umbra-jobs';"],
    ['main.cjs', "const { JobManager } = require('umbra-jobs');"],
  ])('%s runs a job on the Node host, and the process then ends', async (file, load) => {
    const script = `${load}
      const manager = new JobManager();
      manager.submit(async () => (await null, manager.currentJob().getName()), { name: 'ran' }).then(console.log);`;
    expect(await consumer.runScript(file, script)).toBe('ran\n');
  });
});

describe('the types compile with skipLibCheck off', () => {
  const usage = `
    const manager = new umbra.JobManager();
    export const answer: Promise<number> = manager.submit((monitor) => (monitor.signal.aborted ? 0 : 42));
    // @ts-expect-error The value's type is inferred, not any.
    export const wrong: Promise<string> = manager.submit(() => 42);`;

  async function compile(files: Record<string, string>, options: object): Promise<string> {
    for (const [file, text] of Object.entries(files)) consumer.write(file, text);
    const compilerOptions = { strict: true, noEmit: true, target: 'es2022', skipLibCheck: false, ...options };
    consumer.write('tsconfig.json', JSON.stringify({ compilerOptions, files: Object.keys(files) }));
    return runTool(consumer.directory, 'tsc');
  }

  test('for import and require in a Node project with no DOM library', async () => {
    const files = {
      'imports.mts': `import * as umbra from 'umbra-jobs'; ${usage}`,
      'requires.cts': `import umbra = require('umbra-jobs'); ${usage}`,
      'entries.mts': ENTRY_POINTS.map(({ specifier }, i) => `export * as entry${i} from '${specifier}';`).join('\n'),
    };
    const typeRoots = [join(CHECKOUT, 'node_modules/@types')];
    expect(await compile(files, { module: 'nodenext', lib: ['es2022'], types: ['node'], typeRoots })).toBe('');
  });

  test('in a browser project with no @types/node', async () => {
    const files = { 'page.ts': `import * as umbra from 'umbra-jobs'; ${usage}` };
    expect(await compile(files, { module: 'preserve', lib: ['es2022', 'dom'], types: [] })).toBe('');
  });
});

test('the main entry bundles for a browser from its two dependencies, with no Node built-in', async () => {
  // For a browser, esbuild fails on any import of a Node built-in.
  const { metafile, outputFiles } = await build({
    stdin: { contents: "export * from 'umbra-jobs';", resolveDir: consumer.directory },
    absWorkingDir: consumer.directory,
    platform: 'browser',
    format: 'esm',
    bundle: true,
    minifyWhitespace: true,
    metafile: true,
    write: false,
  });
  const inputs = Object.keys(metafile.inputs);
  const packages = new Set(inputs.flatMap((input) => input.match(/(?<=node_modules\/)[^/]+/) ?? []));

  // p-timeout comes with p-queue.
  expect([...packages].sort()).toEqual(['eventemitter3', 'p-queue', 'p-timeout', 'umbra-jobs']);
  expect(inputs.filter((input) => input.endsWith('-platform.js'))).toEqual([
    'node_modules/umbra-jobs/dist/host/browser-platform.js',
  ]);
  expect(outputFiles[0]!.text.match(/\b(process\.\w+|Buffer\.\w+|setImmediate\()/g)).toBeNull();
});

test('a browser bundle that imports only Job keeps the default manager, and runs', async () => {
  const contents = `import { Job } from 'umbra-jobs';
    await Job.create('Greet', () => console.log('ran')).schedule().join();`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: consumer.directory },
    platform: 'browser',
    format: 'esm',
    bundle: true,
    minify: true,
    write: false,
  });

  expect(await consumer.runScript('bundle.js', outputFiles[0]!.text)).toBe('ran\n');
});
