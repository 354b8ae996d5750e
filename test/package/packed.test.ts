import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { build } from 'esbuild';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { filesUnder } from './compiler.js';
import { Consumer, INSTALL_TIMEOUT, run, runTool, STALE_FILE } from './consumer.js';
import { CHECKOUT, ENTRY_POINTS, OPTIONAL_PEERS } from './entry-points.js';
import { PUBLIC_NAMES } from './public-names.js';
import { describeReadmePrograms } from './readme-programs.js';

jest.setTimeout(INSTALL_TIMEOUT);

const consumer = new Consumer();
const installed = join(consumer.directory, 'node_modules/umbra-jobs');
let tarball: string;

beforeAll(async () => {
  tarball = await consumer.installPacked(...OPTIONAL_PEERS);
});
afterAll(() => consumer.remove());

function filesIn(folder: string, suffix: string): string[] {
  return readdirSync(join(installed, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith(suffix))
    .map((file) => join(installed, folder, file));
}

async function bundle(contents: string, platform: 'browser' | 'node' = 'browser'): Promise<string> {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: consumer.directory },
    platform,
    format: platform === 'node' ? 'cjs' : 'esm',
    bundle: true,
    minify: true,
    write: false,
  });
  return outputFiles[0]!.text;
}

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
    const report = await runTool(consumer.directory, 'attw', tarball, '--format', 'ascii', '--no-emoji', '--no-color');
    expect(report).toContain('No problems found');
  });

  test('holds the licence of each package that it has a copy of', () => {
    const copied = filesIn('dist', '.map')
      .flatMap((file) => JSON.parse(readFileSync(file, 'utf8')).sources)
      .flatMap((source) => /.*node_modules\/([^/]+)/.exec(source)?.[1] ?? []);
    const notices = readFileSync(join(installed, 'dist/THIRD-PARTY-LICENSES.txt'), 'utf8').split('\n---\n\n');

    expect(copied).toContain('p-queue');
    for (const name of new Set(copied)) {
      expect(notices.find((notice) => notice.startsWith(`${name} `))).toMatch(/Copyright/);
    }
  });

  test('declares no function, class or constant that is not public', () => {
    const declared = filesIn('dist/types', '.d.ts').flatMap(
      (file) =>
        readFileSync(file, 'utf8').match(/(?<=^export declare (abstract class|class|const|function|let) )\w+/gm) ?? [],
    );
    const names = Object.values(PUBLIC_NAMES).flatMap(({ values, types }) => [...values, ...types]);

    // Public classes inherit public members from these.
    expect(declared.filter((name) => !names.includes(name)).sort()).toEqual([
      'Outbox',
      'SnapshotElement',
      'SourceElement',
    ]);
  });
});

describe.each([
  ['for Node', [], 'dist/node/index.js'],
  ['in CommonJS', ['--no-experimental-require-module'], 'dist/index.cjs'],
])('the build %s', (_title, flags, main) => {
  function runScript(text: string, ...moreFlags: string[]): Promise<string> {
    consumer.write('script.cjs', text);
    return run(consumer.directory, process.execPath, ...flags, ...moreFlags, 'script.cjs');
  }

  test('is the one that require gives', async () => {
    expect(await runScript("console.log(require.resolve('umbra-jobs'))")).toBe(`${join(installed, main)}\n`);
  });

  test.each(ENTRY_POINTS)('has the names of $specifier, each class under its own', async ({ specifier }) => {
    const output = await runScript(`const values = Object.entries(require('${specifier}'));
      console.log(JSON.stringify(values.map(([key, value]) => (typeof value === 'function' ? value.name : key))));`);
    expect(JSON.parse(output).sort()).toEqual(PUBLIC_NAMES[specifier]!.values.toSorted());
  });

  test('has one core for all entry points', () => {
    const extension = main.endsWith('.cjs') ? '.cjs.map' : '.js.map';
    const sources = filesIn(dirname(main), extension).flatMap((file) =>
      JSON.parse(readFileSync(file, 'utf8')).sources.map((source) => join(dirname(file), source)),
    );
    const repeated = sources.filter((source, index) => sources.indexOf(source) !== index);

    expect(sources).toContain(join(installed, 'src/jobs/core/scheduler.ts'));
    // The Node platform is a file of its own, with a copy of this one constant.
    expect(repeated.filter((source) => !source.endsWith('native-promise.ts'))).toEqual([]);
  });

  test.each([
    ['Node', [], 'ran'],
    ['browser', ['--conditions=browser'], 'undefined'],
  ])('picks the %s platform', async (_platform, conditions, jobAfterAwait) => {
    const script = `const manager = new (require('umbra-jobs').JobManager)();
      manager.submit(async () => (await null, manager.currentJob()?.getName()), { name: 'ran' }).then(console.log);`;
    expect(await runScript(script, ...conditions)).toBe(`${jobAfterAwait}\n`);
  });

  test('maps a stack trace to the source', async () => {
    const script = "try { new (require('umbra-jobs').PathRule)(7); } catch (error) { console.log(error.stack); }";
    expect(await runScript(script, '--enable-source-maps')).toMatch(/new PathRule .*src.rules.path-rule\.ts:\d+/);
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

describeReadmePrograms(consumer);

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

  test('so that a required class and an imported one are the same type', async () => {
    const files = {
      'makes.cts': "import { JobManager } from 'umbra-jobs'; export const manager = new JobManager();",
      'takes.mts': `import type { JobManager } from 'umbra-jobs';
        import { manager } from './makes.cjs';
        export const same: JobManager = manager;
        // @ts-expect-error A look-alike is no manager.
        export const copy: JobManager = manager as Pick<JobManager, keyof JobManager>;`,
    };
    expect(await compile(files, { module: 'node16', lib: ['es2022', 'dom'], types: [] })).toBe('');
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

  expect(await consumer.runScript('bundle.js', await bundle(contents))).toBe('ran\n');
});

test.each([
  ['KeyRule', 3000],
  ['Status', 3000],
  ['connectProgress', 4000],
  ['JobManager, Job, PathRule', 67_500],
])('a browser bundle of %s is at most %d bytes, gzipped', async (names, most) => {
  expect(gzipSync(await bundle(`export { ${names} } from 'umbra-jobs';`)).length).toBeLessThanOrEqual(most);
});

describe.each(['browser', 'node'] as const)('a bundle for the platform %s', (platform) => {
  test('has one copy of the package for import and require', async () => {
    const contents = "import { Job } from 'umbra-jobs'; console.log(Job === require('umbra-jobs').Job);";
    expect(await consumer.runScript('bundle.cjs', await bundle(contents, platform))).toBe('true\n');
  });

  test('keeps the elements of a bare import', async () => {
    expect(await bundle("import 'umbra-jobs/web';", platform)).toContain('customElements.define');
  });
});

test('a bundle with the cluster holds all its Lua', async () => {
  const text = await bundle("export { Cluster } from 'umbra-jobs/bullmq';", 'node');
  const excerpts = filesUnder('src', '.lua').map((file) =>
    readFileSync(file, 'utf8')
      .match(/[\w .,()=]{20,}/g)!
      .at(-1)!,
  );

  expect(excerpts).not.toHaveLength(0);
  expect(excerpts.filter((excerpt) => !text.includes(excerpt))).toEqual([]);
});
