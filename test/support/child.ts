import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

/** A child that is still alive after this long has hung. */
export const CHILD_TIMEOUT = 60_000;

const PRELUDE = `
  import { Job, JobManager, KeyRule, MultiRule, PathRule, Status, sameThread } from 'umbra-jobs';
  const print = (value) => console.log(JSON.stringify(value));
  const collect = async () => {
    for (let round = 0; round < 4; round++) {
      await new Promise((resolve) => setImmediate(resolve));
      gc();
    }
  };
`;

/** Runs a module on the built package in a process of its own, and gives what it passed to `print`. */
export async function runInChild(source: string, flags: readonly string[] = []): Promise<any[]> {
  const args = [...flags, '--expose-gc', '--input-type=module', '--eval', PRELUDE + source];
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd, timeout: CHILD_TIMEOUT });
  return stdout
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}
