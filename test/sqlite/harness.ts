import { afterEach, jest } from '@jest/globals';
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { defineOperation, KeyRule, PathRule } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';
import { loadDriver } from '../../src/sqlite/file/driver.js';
import { CHILD_TIMEOUT } from '../support/child.js';
import { gate, nextTurn, setUp } from '../support/jobs.js';

jest.setTimeout(CHILD_TIMEOUT);

const stores: JobStore[] = [];
const children: ChildProcess[] = [];
const folders: string[] = [];

afterEach(async () => {
  jest.useRealTimers();
  for (const child of children.splice(0)) child.kill('SIGKILL');
  await Promise.all(stores.splice(0).map((store) => store.close({ timeout: 0 })));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
});

export function newFile(name = 'jobs.db') {
  folders.push(realpathSync(mkdtempSync(join(tmpdir(), 'umbra-store-'))));
  return join(folders.at(-1)!, name);
}

export function openStore(options: ConstructorParameters<typeof JobStore>[0]) {
  stores.push(new JobStore(options));
  return stores.at(-1)!;
}

export async function until(condition: () => unknown) {
  while (!(await condition())) await nextTurn();
}

/** Runs SQL on a file that no store has open. Gives the rows of `query`. */
export function sql(file: string, statements: string, query = 'SELECT 1') {
  const database = loadDriver()(file, false);
  try {
    database.exec(statements);
    return database
      .prepare<any>(query)
      .all()
      .map((row) => ({ ...row }));
  } finally {
    database.close();
  }
}

export function thrownBy(task: () => unknown): any {
  try {
    task();
  } catch (error) {
    return error;
  }
}

/**
 * A store with a manager of its own, as in a new process. Its operation logs each start in `started`, and then calls
 * what `bodies` has under the job's name.
 */
export function start(file = newFile(), managerOptions = {}, storeOptions = {}) {
  const world = setUp(managerOptions);
  const bodies: Record<string, (monitor, context) => unknown> = Object.create(null);
  const task = defineOperation({
    id: 'task',
    name: ({ name }: any) => name,
    rule: ({ key, path, shared }: any) =>
      key ? new KeyRule(key, { shared }) : path ? new PathRule(path, { shared }) : undefined,
    run: ({ name }: any, monitor, context) => (world.started.push(name), bodies[name]?.(monitor, context)),
  });
  const store = openStore({ file, operations: [task], manager: world.manager, ...storeOptions });
  const add = (name: string, input = {}, options = {}) =>
    store.enqueue(task, { name, ...input }, { id: name, ...options });
  const addMany = (count: number, prefix: string, inputOf = (_n: number) => ({}), options = {}) =>
    Promise.all(Array.from({ length: count }, (_, n) => add(`${prefix}${n}`, inputOf(n), options)));
  /** The job of that name will run until `open`, or until it is aborted. */
  const hold = (name: string) => {
    const end = gate();
    bodies[name] = ({ signal }) => (signal.addEventListener('abort', () => end.fail(signal.reason)), end.promise);
    return { ...end, begun: () => until(() => world.started.includes(name)) };
  };
  const resultOf = async (id: string) => (await store.get(id))!.join();
  return { ...world, file, store, task, bodies, add, addMany, hold, resultOf };
}

const PRELUDE = `
  import { writeSync } from 'node:fs';
  import { defineOperation, Job, JobManager, KeyRule } from 'umbra-jobs';
  import { JobStore } from 'umbra-jobs/sqlite';
  const file = process.argv[1];
  const print = (value) => writeSync(1, JSON.stringify(value) + '\\n');
  const die = () => process.kill(process.pid, 'SIGKILL');
  const forEver = () => new Promise(() => setInterval(() => {}, 1000));
`;

/** Starts a module on the built package. `shell` runs before it, in the same process. */
export function startChild(file: string, source: string, shell = ':') {
  const node = [process.execPath, '--input-type=module', '--eval', PRELUDE + source, file];
  const [command, ...args] = shell === ':' ? node : ['sh', '-c', `${shell}; exec "$@"`, 'sh', ...node];
  const child = spawn(command!, args, { cwd: fileURLToPath(new URL('../..', import.meta.url)) });
  children.push(child);
  const printed: any[] = [];
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));
  const lines = createInterface(child.stdout).on('line', (line) => printed.push(JSON.parse(line)));
  const ended = once(child, 'close').then(([code, signal]) => ({ end: signal ?? code, printed, stderr }));
  const failure = async () => Promise.reject(new Error(`The child has ended: ${JSON.stringify(await ended)}`));
  const hasPrinted = async (count = 1) => {
    while (printed.length < count) await Promise.race([once(lines, 'line'), failure()]);
  };
  return { printed, ended, hasPrinted, kill: () => (child.kill('SIGKILL'), ended) };
}
