import { opendir, realpath } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { fileError } from './file-error.js';
import { locateManifest } from './manifest.js';
import { printError } from './terminal.js';

const USAGE = 'Usage: npm start -- [DIR] [--out FILE]';
const HELP = `${USAGE}

Hashes every regular file under DIR (default: this checkout) with SHA-256.

  --out FILE  write a manifest that "sha256sum -c" accepts from inside DIR`;
const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

/** Returns DIR and FILE as real paths. If either cannot be used, says why and exits before any work is done. */
export async function readCommandLine(): Promise<{ directory: string; out?: string }> {
  const { directory, out, help } = parseOrExit();
  if (help) {
    console.log(HELP);
    process.exit(0);
  }

  try {
    // npm starts scripts in the package's root, but the user means paths from where they stand.
    if (process.env.npm_lifecycle_event === 'start' && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);
    return { directory: await locateDirectory(directory), out: out && (await locateManifest(out)) };
  } catch (error) {
    printError(error);
    process.exit(1);
  }
}

function parseOrExit(): { directory: string; out?: string; help?: boolean } {
  try {
    const { values, positionals } = parseArgs({
      allowPositionals: true,
      options: { out: { type: 'string' }, help: { type: 'boolean', short: 'h' } },
    });
    if (positionals.length > 1) throw new Error(`Expected one directory, got ${positionals.length}`);
    if (positionals[0] === '' || values.out === '') throw new Error('Expected a path, got an empty argument');
    return { directory: positionals[0] ?? CHECKOUT, ...values };
  } catch (error) {
    // parseArgs follows its first sentence with advice that does not fit a command run through npm.
    printError((error as Error).message.split(/\.\s/)[0]);
    console.error(USAGE);
    process.exit(2);
  }
}

async function locateDirectory(path: string): Promise<string> {
  try {
    await (await opendir(path)).close();
    return await realpath(path);
  } catch (error) {
    throw fileError('index', path, error);
  }
}
