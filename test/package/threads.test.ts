import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { build } from 'esbuild';
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { Consumer, INSTALL_TIMEOUT, run } from './consumer.js';
import { OPTIONAL_PEERS } from './entry-points.js';

jest.setTimeout(INSTALL_TIMEOUT);

const consumer = new Consumer();
const node = (...args: string[]) => run(consumer.directory, process.execPath, ...args);

const operations = (type = '') => `
  import { isMainThread } from 'node:worker_threads';
  import { defineOperation, Status } from 'umbra-jobs';
  export const double = defineOperation({
    id: 'double',
    run: (n${type}) => (n < 0 ? Status.warning('negative') : (console.log('logged'), [2 * n, isMainThread])),
  });`;

// It never closes the pool, and so ends only if idle threads let it.
const main = (from: string, module = `new URL('${from}', import.meta.url)`) => `
  import { ThreadPool } from 'umbra-jobs/threads';
  import { double } from '${from}';
  async function main() {
    const pool = new ThreadPool({ module: ${module} });
    const [good, bad] = [pool.createJob(double, 21), pool.createJob(double, -1)];
    await good.schedule().join();
    console.log(good.getValue(), (await bad.schedule().join()).message);
  }
  main().catch((error) => console.log(error.code, error.message));`;

const SUCCESS = 'logged\n[ 42, false ] negative\n';

/** Runs `action` as if a package were not installed. */
async function without(name: string, action: () => Promise<string>) {
  const path = join(consumer.directory, 'node_modules', name);
  renameSync(path, `${path}-away`);
  return action().finally(() => renameSync(`${path}-away`, path));
}

beforeAll(async () => {
  await consumer.installPacked(
    OPTIONAL_PEERS.find((peer) => peer.startsWith('piscina'))!,
    'ts-node@10',
    'typescript@6.0',
  );
  consumer.write('operations.js', operations());
  consumer.write('main.js', main('./operations.js'));
});
afterAll(() => consumer.remove());

test('operations in JavaScript run on a thread, and an idle pool lets the process end', async () => {
  expect(await node('main.js')).toBe(SUCCESS);
});

test('so they do from a script that is given on the command line', async () => {
  const script = main('./operations.js', JSON.stringify(join(consumer.directory, 'operations.js')));
  expect(await node('--input-type=module', '--eval', script)).toBe(SUCCESS);
});

test('so they do for the CommonJS build', async () => {
  const toRequire = (text: string) => text.replace(/import (\{.*\}) from ('.*');/g, 'const $1 = require($2);');
  consumer.write('operations.cjs', toRequire(operations()).replace('export const double', 'exports.double'));
  consumer.write('main.cjs', toRequire(main('./operations.cjs', "require.resolve('./operations.cjs')")));
  expect(await node('--no-experimental-require-module', 'main.cjs')).toBe(SUCCESS);
});

describe('operations in TypeScript', () => {
  beforeAll(() => {
    consumer.write('typed.ts', operations(': number'));
    consumer.write('typed-main.ts', main('./typed.js'));
    consumer.write(
      'tsconfig.json',
      JSON.stringify({
        compilerOptions: { module: 'nodenext', target: 'es2022', rootDir: '.' },
        'ts-node': { transpileOnly: true },
      }),
    );
    consumer.write('register.js', "import { register } from 'node:module'; register('ts-node/esm', import.meta.url);");
  });

  test.each([
    ['--import', './register.js'],
    ['--loader', 'ts-node/esm'],
  ])('run under ts-node, with %s', async (...flag) => {
    expect(await node(...flag, 'typed-main.ts')).toBe(SUCCESS);
  });
});

test('a missing piscina is named, with the remedy', async () => {
  expect(await without('piscina', () => node('main.js'))).toMatch(/^ERR_MISSING_PEER .*"npm install piscina"/);
});

describe.each([
  ['esm', 'mjs'],
  ['cjs', 'cjs'],
] as const)('bundled as %s', (format, extension) => {
  const bundle = `out/app.${extension}`;

  beforeAll(async () => {
    consumer.write(
      'app.js',
      main('./operations.js', JSON.stringify(join(consumer.directory, `out/operations.${extension}`))),
    );
    await build({
      entryPoints: ['app.js', 'operations.js'],
      absWorkingDir: consumer.directory,
      outdir: 'out',
      outExtension: { '.js': `.${extension}` },
      platform: 'node',
      bundle: true,
      logLevel: 'error',
      format,
    });
  });

  test('it works beside node_modules', async () => {
    expect(await node(bundle)).toBe(SUCCESS);
  });

  test('without the package it names the option to set', async () => {
    expect(await without('umbra-jobs', () => node(bundle))).toMatch(
      /^ERR_THREAD_START .*"umbra-jobs" in the bundler's "external" option/,
    );
  });
});
