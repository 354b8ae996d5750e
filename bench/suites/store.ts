// Small jobs through one SQLite file, beside plainjob, and a start with a million jobs stored.
import { execFileSync } from 'node:child_process';
import { closeSync, copyFileSync, existsSync, fsyncSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { defineQueue, defineWorker } from 'plainjob';
import { defineOperation, KeyRule, type Operation } from 'umbra-jobs';
import { JobStore } from 'umbra-jobs/sqlite';
import { burst, millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';

const BURST = 10_000;
const BACKLOG = 1_000_000;
const WATCHED_MS = 15_000;

/** The folder is shared by all comparisons, since the backlog takes long to store. */
export async function setUp(): Promise<() => Promise<void>> {
  if (process.env.BENCH_STORE_FOLDER === undefined) {
    const folder = (process.env.BENCH_STORE_FOLDER = mkdtempSync(join(tmpdir(), 'umbra-bench-')));
    process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  }
  return async () => {};
}

export async function withFile(use: (file: string) => Promise<number>): Promise<number> {
  const folder = mkdtempSync(join(process.env.BENCH_STORE_FOLDER!, 'run-'));
  return use(join(folder, 'jobs.db')).finally(() => rmSync(folder, { recursive: true }));
}

function task(keys: number, run: () => void = () => {}): Operation<{ n: number }> {
  const rule = ({ n }: { n: number }): KeyRule => new KeyRule(`key-${(n * 7919) % keys}`);
  return defineOperation({ id: 'task', rule: keys > 0 ? rule : undefined, run });
}

export function umbra(keys: number): Measure {
  return (size) =>
    withFile(async (file) => {
      const operation = task(keys);
      const store = new JobStore({ file, operations: [operation] });
      await store.serve();
      const one = async (n: number): Promise<unknown> => (await store.enqueue(operation, { n })).join();
      return millisecondsOf(() => burst(size, one)).finally(() => store.close());
    });
}

type Connection = Parameters<typeof defineQueue>[0]['connection'];

/** On the driver that the store uses. */
function connect(file: string): Connection {
  type Database = new (file: string) => Pick<Connection, 'exec' | 'prepare' | 'close'>;
  const builtIn = process.getBuiltinModule('node:sqlite') as { DatabaseSync: Database } | undefined;
  const database = new (builtIn?.DatabaseSync ?? (createRequire(import.meta.url)('better-sqlite3') as Database))(file);
  const transaction = (work: (...args: unknown[]) => unknown): unknown => {
    const run = (...args: unknown[]): unknown => {
      database.exec('BEGIN IMMEDIATE');
      const result = work(...args);
      database.exec('COMMIT');
      return result;
    };
    return Object.assign(run, { immediate: run });
  };
  return {
    pragma: (text: string) => database.exec(`PRAGMA ${text}`),
    exec: (sql: string) => database.exec(sql),
    prepare: (sql: string) => database.prepare(sql),
    close: () => database.close(),
    transaction,
  } as Connection;
}

/** At its best: the whole burst is one `addMany`, and it has as many workers as a manager. */
const plainjob: Measure = (size) =>
  withFile(async (file) => {
    const logger = { error() {}, warn() {}, info() {}, debug() {} };
    const connection = connect(file);
    const queue = defineQueue({ connection, logger });
    connection.pragma('synchronous = FULL');
    let [ended, finish] = [0, (): void => {}];
    const allEnded = new Promise<void>((resolve) => (finish = resolve));
    const onCompleted = (): void => void (++ended === size && finish());
    const workers = Array.from({ length: 16 }, () => defineWorker('task', () => {}, { queue, logger, onCompleted }));
    const figure = await millisecondsOf(() => {
      queue.addMany(
        'task',
        Array.from({ length: size }, (_, n) => ({ n })),
      );
      for (const worker of workers) void worker.start();
      return allEnded;
    });
    await Promise.all(workers.map((worker) => worker.stop()));
    queue.close();
    return figure;
  });

/** In a process of its own, which leaves this one's memory as it is. */
function storeBacklog(file: string, size: number): void {
  const program = `
    import { defineOperation } from 'umbra-jobs';
    import { JobStore } from 'umbra-jobs/sqlite';
    const task = defineOperation({ id: 'task', run() {} });
    const store = new JobStore({ file: process.argv[1] });
    let n = 0;
    const produce = async () => { while (n < ${size}) await store.enqueue(task, { n: n++ }); };
    await Promise.all(Array.from({ length: 1000 }, produce));
    await store.close();`;
  execFileSync(process.execPath, ['--input-type=module', '--eval', program, file]);
}

interface Start {
  readonly firstStart: number;
  readonly megabytesAtStart: number;
  readonly megabytes: number;
  readonly longestStall: number;
}

function restart(keys: number, figure: keyof Start): Measure {
  return async (size) => {
    if (size === 0) return 0;
    const isOfStart = figure === 'firstStart' || figure === 'megabytesAtStart';
    const backlog = join(process.env.BENCH_STORE_FOLDER!, 'backlog.db');
    if (!existsSync(backlog)) storeBacklog(backlog, size);
    return withFile(async (file) => {
      copyFileSync(backlog, file);
      // Or the store's first sync would pay for the copy.
      const copy = openSync(file, 'r+');
      fsyncSync(copy);
      closeSync(copy);
      return (await watchStart(file, keys, isOfStart ? 1000 : WATCHED_MS))[figure];
    });
  };
}

async function watchStart(file: string, keys: number, duration: number): Promise<Start> {
  const begun = performance.now();
  let [firstStart, longestStall, lastBeat] = [Infinity, 0, begun];
  const beats = setInterval(() => {
    longestStall = Math.max(longestStall, performance.now() - lastBeat);
    lastBeat = performance.now();
  }, 1);
  const mostMegabytes = (): number => (process.resourceUsage().maxRSS * 1024) / 1e6;
  let megabytesAtStart = Infinity;
  const operation = task(keys, () => {
    if (firstStart === Infinity) [firstStart, megabytesAtStart] = [performance.now() - begun, mostMegabytes()];
  });
  const store = new JobStore({ file, operations: [operation] });
  await store.serve();
  await setTimeout(duration);
  clearInterval(beats);
  await store.close();
  return { firstStart, longestStall, megabytesAtStart, megabytes: mostMegabytes() };
}

function withBacklog(title: string, figure: keyof Start, unit: string, atMost: number): Comparison {
  const contenders = {
    'umbra-jobs, no rule': restart(0, figure),
    'umbra-jobs, 1,000 keys': restart(1000, figure),
    'umbra-jobs, a key for each': restart(BACKLOG, figure),
  };
  const targets = Object.keys(contenders).map((of) => ({ of, atMost }));
  return {
    title: `A million jobs in SQLite: ${title}`,
    size: BACKLOG,
    unit,
    warmUp: 0,
    rounds: 3,
    contenders,
    targets,
  };
}

export const comparisons: Comparison[] = [
  {
    title: 'Through SQLite in one burst, from enqueue to result',
    size: BURST,
    contenders: {
      'umbra-jobs': umbra(0),
      'umbra-jobs, 1,000 keys': umbra(1000),
      'umbra-jobs, one key': umbra(1),
      plainjob,
    },
    targets: [
      { of: 'umbra-jobs, 1,000 keys', over: 'umbra-jobs', atMost: 2.2 },
      { of: 'plainjob', over: 'umbra-jobs', atLeast: 4 },
    ],
  },
  withBacklog('from opening to the first start', 'firstStart', 'ms', 200),
  withBacklog('the memory in use at the first start', 'megabytesAtStart', 'MB', 100),
  withBacklog('the most memory in use over 15 s of work', 'megabytes', 'MB', 320),
  withBacklog('the longest stall of the event loop', 'longestStall', 'ms', 100),
];
