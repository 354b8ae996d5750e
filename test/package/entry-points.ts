import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));

const { name, exports, peerDependencies } = JSON.parse(readFileSync(join(CHECKOUT, 'package.json'), 'utf8'));

/** Each entry point in package.json: what a user imports, and the source file it is built from. */
export const ENTRY_POINTS = Object.entries<string | { default: string }>(exports).flatMap(([subpath, target]) =>
  typeof target === 'string'
    ? []
    : {
        specifier: name + subpath.slice(1),
        source: join(CHECKOUT, target.default.replace('dist', 'src').replace(/\.js$/, '.ts')),
      },
);

/** What the entry points other than the main one need, as arguments for `npm install`. better-sqlite3 would have to be compiled. */
export const OPTIONAL_PEERS = Object.entries(peerDependencies)
  .filter(([peer]) => peer !== 'better-sqlite3')
  .map(([peer, range]) => `${peer}@${range}`);
