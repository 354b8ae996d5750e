import { resolve } from 'node:path';
import { build } from 'rolldown';
import { inlineLua } from './inline-lua.js';
import { shipLicences } from './licences.js';
import { ENTRIES, manifest } from './manifest.js';

/** Threads run in plain Node whoever starts them, so the ES build of this file serves both builds. */
const THREAD_MAIN = 'operations/threads/thread-main';
const PLATFORMS = ['host/browser-platform', 'host/node-platform'];

const DEPENDENCIES = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
/** These have no CommonJS build, so ours holds a copy. */
const ES_ONLY = ['p-queue', 'log-update'];

/** Files cost time to import, so all that the main entry needs is in two. The rules are apart, to be used alone. */
const SHARED_FILES = [
  { name: 'rules', test: /src[\\/]rules[\\/](key|multi|path)-rule\.ts$/ },
  { name: 'core', test: (id) => id === resolve('src/index.ts') },
  // It looks for the threads' first file beside itself.
  { name: 'operations/threads/shared', test: /src[\\/]operations[\\/]threads[\\/]/, minShareCount: 2 },
];

function bundle(format, entries, { groups = [], plugins = [] } = {}) {
  const fileNames = format === 'es' ? '[name].js' : '[name].cjs';
  const packages = DEPENDENCIES.filter((name) => format === 'es' || !ES_ONLY.includes(name));
  return build({
    input: Object.fromEntries(entries.map((entry) => [entry, `src/${entry}.ts`])),
    external: (id) => id === '#platform' || id.startsWith('node:') || packages.some((name) => isIn(name, id)),
    platform: format === 'es' ? 'neutral' : 'node',
    transform: { target: 'es2022' },
    plugins: [inlineLua(), ...plugins],
    // A warning, such as of an import that was not found, means a broken package.
    onLog: (level, log, report) => report(level === 'warn' ? 'error' : level, log),
    checks: { pluginTimings: false },
    output: {
      dir: 'dist',
      format,
      entryFileNames: fileNames,
      chunkFileNames: fileNames,
      codeSplitting: { groups },
      minifyInternalExports: false,
      comments: { jsdoc: false },
      sourcemap: true,
      strict: true,
    },
  });
}

const isIn = (name, specifier) => specifier === name || specifier.startsWith(`${name}/`);

export async function buildCode() {
  await Promise.all([
    bundle('es', [...ENTRIES, THREAD_MAIN], { groups: SHARED_FILES }),
    bundle('cjs', ENTRIES, { groups: SHARED_FILES, plugins: [shipLicences()] }),
    // One by one, so that neither needs a second file.
    ...PLATFORMS.flatMap((platform) => [bundle('es', [platform]), bundle('cjs', [platform])]),
  ]);
}
