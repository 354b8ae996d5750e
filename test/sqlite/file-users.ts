// For tests in which other programs use a store's file, or its disk.
import { describe } from '@jest/globals';
import { spawnSync } from 'node:child_process';
import { copyFileSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import type { JobStore } from 'umbra-jobs/sqlite';
import { newFile, startChild } from './harness.js';

export const namesBeside = (file: string) => readdirSync(dirname(file)).toSorted();

export const numbered = (prefix: string, count: number) => Array.from({ length: count }, (_, n) => prefix + n);

export function copyOfFixture(format: number, file = newFile()) {
  copyFileSync(new URL(`fixtures/format-${format}.db`, import.meta.url), file);
  return file;
}

export async function idsIn(store: JobStore) {
  const ids: string[] = [];
  let after: string | undefined;
  do {
    const page = await store.list({ after });
    ids.push(...page.jobs.map(({ id }) => id));
    after = page.next;
  } while (after !== undefined);
  return ids;
}

/** Source for a child. `Database` is the class that the store uses. */
export const DRIVER = `
  process.removeAllListeners('warning');
  const Database = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? (await import('better-sqlite3')).default;
`;

const TOOLS = `
  import * as fs from 'node:fs';
  import { dirname } from 'node:path';
  const folder = dirname(file);
  const errors = [];
  const manager = new JobManager({ onError: ({ cause }) => errors.push(cause.code) });
  const task = defineOperation({ id: 'task', run() {} });
  const open = (options) => new JobStore({ file, manager, operations: [task], ...options });
  const addEach = async (store, prefix, count, input = {}) => {
    for (let n = 0; n < count; n++) await store.enqueue(task, input, { id: prefix + n });
  };
  const outcomeOf = async (call) => {
    try {
      await call();
      return 'done';
    } catch (error) {
      return error.code ?? error.stack;
    }
  };
  const fillDisk = (bytesLeft = 0) => {
    const { bavail, bsize } = fs.statfsSync(folder);
    fs.writeFileSync(folder + '/filler', Buffer.alloc(bavail * bsize - bytesLeft));
  };
`;

const IN_ANOTHER_PROCESS = `
  import { execFile } from 'node:child_process';
  const inAnotherProcess = (source) => new Promise((resolve, reject) => {
    const head = process.execArgv.at(-1).split('// End of' + ' the tools')[0];
    execFile(process.execPath, ['--input-type=module', '--eval', head + source, file], (error, stdout, stderr) => {
      if (error && error.signal !== 'SIGKILL') reject(new Error(stderr || error.signal));
      else resolve(stdout ? JSON.parse(stdout) : undefined);
    });
  });
  // End of the tools
`;

/** As `startChild`, with the tools above. The child's `inAnotherProcess(source)` gives what that source has printed. */
export function startProgram(file: string, source: string, shell?: string) {
  return startChild(file, TOOLS + IN_ANOTHER_PROCESS + source, shell);
}

const mount = (mib: number) => `mount -t tmpfs -o size=${mib}m none "$0"`;

/** Runs a program whose `file` is on an empty disk of that size. Only that program and its children see the disk. */
export function runOnSmallDisk(source: string, mib = 8) {
  const file = newFile();
  return startProgram(file, source, `exec unshare -m sh -c '${mount(mib)} && exec "$@"' '${dirname(file)}' "$@"`).ended;
}

/** A group of tests that need `runOnSmallDisk`. Without the right to mount a disk they are skipped aloud. */
export function describeOnSmallDisk(subject: string, defineTests: () => void) {
  const title = `${subject} on a small disk`;
  if (spawnSync('unshare', ['-m', 'sh', '-c', mount(1), tmpdir()]).status === 0) return describe(title, defineTests);
  process.stderr.write(
    `Skipped the tests of ${title}, since "unshare -m" cannot mount one. Run them as root on Linux.\n`,
  );
  describe.skip(title, defineTests);
}

/** What a child's `ended` gives if it prints these values and succeeds. */
export const success = (...printed: unknown[]) => ({ end: 0, printed, stderr: '' });

/** The same for a child that ends with `die()`. */
export const killed = (...printed: unknown[]) => ({ end: 'SIGKILL', printed, stderr: '' });
