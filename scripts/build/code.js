import { chmodSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'rolldown';
import { inlineLua } from './inline-lua.js';
import { inlinePage } from './inline-page.js';
import { shipLicences } from './licences.js';
import { COMMAND, ENTRIES, manifest } from './manifest.js';

/** Threads run in plain Node whoever starts them, so Node's build of this file serves all. */
const THREAD_MAIN = 'threads/thread-main';
/** Bundlers for browsers get it in place of the entry points that need Node. */
const NODE_ONLY = 'operations/node-only';
const PLATFORMS = ['host/browser-platform', 'host/node-platform'];

const DEPENDENCIES = Object.keys(manifest.dependencies);
const PACKAGES = [...DEPENDENCIES, ...Object.keys(manifest.peerDependencies)];

const FEW_FILES = {
  // The main entry and all that it imports, which the other entry points share.
  codeSplitting: {
    groups: [{ name: 'core', test: (id) => id === resolve('src/index.ts') }],
  },
  minifyInternalExports: false,
  // Two classes with one name may now meet in a file, as our TimeoutError and p-queue's do.
  keepNames: true,
  // One "…" would have V8 read the whole file at two bytes a character.
  charset: 'ascii',
};

/** An import is mostly parsing. Public names and lines stay, for stack traces, and the source maps have the rest. */
const SHORT_LOCAL_NAMES = {
  compress: false,
  mangle: { toplevel: false, keepNames: true },
  codegen: { removeWhitespace: false },
};

/** `copied` names the packages that become part of the output. */
function bundle(entries, { copied = [], plugins = [], format = 'es', ...output }) {
  const fileNames = format === 'es' ? '[name].js' : '[name].cjs';
  const imported = PACKAGES.filter((name) => !copied.includes(name));
  return build({
    input: Object.fromEntries(entries.map((entry) => [entry, `src/${entry}.ts`])),
    external: ['#platform', /^node:/, ...imported.map((name) => new RegExp(`^${name}(/|$)`))],
    platform: format === 'es' ? 'neutral' : 'node',
    transform: { target: 'es2022' },
    plugins: [inlineLua(), inlinePage(), ...plugins],
    // A warning, such as of an import that was not found, means a broken package.
    onLog: (level, log, report) => report(level === 'warn' ? 'error' : level, log),
    checks: { pluginTimings: false },
    output: {
      dir: 'dist',
      format,
      entryFileNames: fileNames,
      chunkFileNames: fileNames,
      comments: { jsdoc: false },
      sourcemap: true,
      strict: format === 'cjs',
      ...output,
    },
  });
}

export async function buildCode() {
  await Promise.all([
    // For bundlers, which are all good at leaving out whole files. The command uses these too, and so adds little.
    bundle([...ENTRIES, COMMAND, NODE_ONLY], { preserveModules: true, preserveModulesRoot: 'src' }),
    // For Node, where each file and each package adds to the time of an import.
    bundle([...ENTRIES, THREAD_MAIN], {
      ...FEW_FILES,
      dir: 'dist/node',
      minify: SHORT_LOCAL_NAMES,
      copied: DEPENDENCIES,
    }),
    // For a `require` that cannot load ES modules, which p-queue and log-update are. It copies all that Node's build does.
    bundle(ENTRIES, {
      ...FEW_FILES,
      format: 'cjs',
      copied: [...DEPENDENCIES, 'log-update'],
      plugins: [shipLicences()],
    }),
    // One by one, so that neither needs a second file.
    ...PLATFORMS.flatMap((platform) => [bundle([platform], {}), bundle([platform], { format: 'cjs' })]),
  ]);
  chmodSync(`dist/${COMMAND}.js`, 0o755);
}
