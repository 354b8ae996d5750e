// Kills busy processes at seeded moments. `npm run soak:store` does so 200 times in each test,
// and SOAK_SEED changes the moments.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { defineOperation, PathRule } from 'umbra-jobs';
import { randomPlan } from '../queue/random-workflows.js';
import { WorkflowWitness } from '../queue/workflow-witness.js';
import { startWorkflowWorker } from '../queue/workflow-worker-process.js';
import { setUp } from '../support/jobs.js';
import { newFile, openStore, sql, startChild } from './harness.js';

const KILLS = Number(process.env.SOAK_KILLS ?? 4);
const SEED = Number(process.env.SOAK_SEED ?? 17);
const PATHS = ['/a', '/a/x', '/a/y', '/b', '/c', '/d', '/e', '/f', '/g', '', '', ''];

/** Each line of the log is written by one system call, and so outlasts a kill. */
const COMMON = `
  import { openSync } from 'node:fs';
  import { PathRule } from 'umbra-jobs';
  const logFile = openSync(file + '.log', 'a');
  const log = (...event) => writeSync(logFile, JSON.stringify(event) + '\\n');
  const failed = new Set();
  const task = defineOperation({
    id: 'task',
    name: ({ id }) => id,
    rule: ({ path }) => (path ? new PathRule(path) : undefined),
    async run({ id, n }, _monitor, { fencingToken }) {
      log('start', id, fencingToken, process.pid);
      if (n % 3 === 0) await new Promise((resolve) => setTimeout(resolve, n % 2));
      if (n % 11 === 0 && !failed.has(id)) throw (failed.add(id), new Error('Once in each life'));
      log('end', id, null, process.pid);
      return id;
    },
  });
  // A small queue, so that most jobs are only in the file.
  const manager = new JobManager({ concurrency: 6, maxQueued: 64 });
  manager.addJobChangeListener({ done: ({ job, result }) => result.isOK() && log('reported', job.getName()) });
  const open = (shared) => new JobStore({ file, shared, manager, operations: [task], maxCrashes: Infinity });
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const unfinished = (store) => store.stats().then(({ waiting, running, sleeping }) => waiting + running + sleeping);
  const paths = ${JSON.stringify(PATHS)};
  async function produce(store, { life, producer, batch, every }) {
    for (let n = 0; ; await pause(every)) {
      const isFirst = n === 0;
      for (let room = Math.min(150 - (await unfinished(store)), batch); room > 0; room--, n++) {
        const input = { id: life + '-' + n, n, path: paths[(n * 7 + (n >> 3) * life) % paths.length] };
        log('offered', input.id, input.path, producer);
        void store.enqueue(task, input, { id: input.id, retry: { attempts: Infinity, delay: n % 2, factor: 1 } }).then(async (job) => {
          log('acknowledged', job.id);
          if ((await job.join()).isOK()) log('reported', job.id);
        });
      }
      if (isFirst && n > 0) print('busy');
    }
  }`;

const alone = (life: number) => `${COMMON}
  print('opening');
  const store = open(false);
  await store.serve();
  await produce(store, { life: ${life}, producer: 0, batch: 20, every: 2 });`;

const FINISHER = `${COMMON}
  const store = open(false);
  await store.serve();
  while ((await unfinished(store)) > 0) await pause(2);
  await store.close();`;

/** One of several on the file. It prints its process id first, and takes a backup at SIGUSR2. */
const member = (shared: boolean, role: string) => `${COMMON}
  const store = open(${shared});
  process.on('SIGUSR2', async () => {
    const jobsBefore = Object.values(await store.stats()).reduce((sum, count) => sum + count);
    await store.backup(file + '.backup');
    print({ jobsBefore });
  });
  ${role}`;

const producer = (life: number, producer: number) =>
  member(
    true,
    `print(process.pid); await produce(store, { life: ${life}, producer: ${producer}, batch: 4, every: 10 });`,
  );

const server = (shared: boolean) =>
  member(
    shared,
    `process.on('SIGTERM', () => store.close().then(() => process.exit()));
    print(process.pid);
    const stopListening = manager.addJobChangeListener({ done: () => (stopListening(), print('serving')) });
    await store.serve();
    await forEver();`,
  );

interface Offer {
  readonly id: string;
  readonly path: string;
  readonly producer: unknown;
  readonly offeredAt: number;
  acknowledgedAt: number;
}

/** The jobs of two producers have an order only if one was acknowledged before the other was offered. */
const goesBefore = (a: Offer, b: Offer) => (a.producer === b.producer ? a.offeredAt : a.acknowledgedAt) < b.offeredAt;

function violationsIn(events: any[][], rows: { id: string; state: string; outcome: string }[]) {
  const violations: string[] = [];
  const stored = new Map(rows.map((row) => [row.id, row]));
  const rules = new Map(PATHS.filter(Boolean).map((path) => [path, new PathRule(path)]));
  const offers = new Map<string, Offer>();
  const [reported, ended] = [new Set(), new Set()];
  /** For each producer and path. */
  const latestStarts = new Map<string, Offer>();
  let latestToken = 0;
  for (const [at, [type, id, detail, producer]] of events.entries()) {
    if (type === 'offered') offers.set(id, { id, path: detail, producer, offeredAt: at, acknowledgedAt: Infinity });
    if (type === 'acknowledged' && !stored.has(id)) violations.push(`${id} was lost`);
    else if (type === 'acknowledged') offers.get(id)!.acknowledgedAt = at;
    if (type === 'reported') reported.add(id);
    if (type === 'end') ended.add(id);
    if (type !== 'start') continue;
    if (reported.has(id)) violations.push(`${id} ran after its result was reported`);
    if (detail <= latestToken) violations.push(`${id} got an old token`);
    latestToken = detail;
    ended.delete(id);
    const offer = offers.get(id)!;
    if (!offer.path) continue;
    for (const other of latestStarts.values()) {
      if (other === offer || !rules.get(offer.path)!.isConflicting(rules.get(other.path)!)) continue;
      if (goesBefore(offer, other) || !ended.has(other.id)) violations.push(`${id} ran out of turn with ${other.id}`);
    }
    latestStarts.set(`${offer.producer} ${offer.path}`, offer);
  }
  for (const { id, state, outcome } of rows) {
    if (state !== 'succeeded' || JSON.parse(outcome).value !== id || !ended.has(id))
      violations.push(`${id} did not finish`);
  }
  return violations;
}

/** A process may run jobs only once the one before it has been told to stop, and that one must then run no more. */
function overlapsIn(events: any[][]) {
  const overlaps: string[] = [];
  const stopping = new Set();
  let serving: unknown;
  for (const [type, id, , pid] of events) {
    if (type === 'stopping') stopping.add(id);
    if ((type !== 'start' && type !== 'end') || pid === serving) continue;
    if (serving !== undefined && !stopping.has(serving)) overlaps.push(`${pid} ran ${id} while ${serving} served`);
    stopping.delete(serving);
    serving = pid;
  }
  return overlaps;
}

const toEvents = (log: string) => log.split(', ').map((event) => event.split(' '));

test('the check of the log finds each kind of fault', () => {
  const log = 'offered a /a, offered b /a/x, acknowledged c, start b 2, end b, reported b, start a 1, start b 3';
  expect(violationsIn(toEvents(log), [{ id: 'a', state: 'waiting', outcome: '' }])).toEqual([
    'c was lost',
    'a got an old token',
    'a ran out of turn with b',
    'b ran after its result was reported',
    'b ran out of turn with a',
    'a did not finish',
  ]);
});

test('the check of the log knows the order between producers, and finds two servers at work', () => {
  const rows = ['a', 'b'].map((id) => ({ id, state: 'succeeded', outcome: JSON.stringify({ value: id }) }));
  const faultsAfter = (offers: string) => violationsIn(toEvents(`${offers}, start b 1, end b, start a 2, end a`), rows);
  expect(faultsAfter('offered a /a P, offered b /a Q, acknowledged a')).toEqual([]);
  expect(faultsAfter('offered a /a P, acknowledged a, offered b /a Q')).toEqual(['a ran out of turn with b']);
  expect(overlapsIn(toEvents('start a 1 P, stopping P, start a 2 Q, end a - P, start b 3 R'))).toEqual([
    'P ran a while Q served',
    'R ran b while P served',
  ]);
});

/** Runs the jobs that are left, checks the log against the file, and gives the log. */
async function finishAndCheck(file: string) {
  expect(await startChild(file, FINISHER).ended).toMatchObject({ end: 0, stderr: '' });

  // A kill can cut a write that crosses a page, and the next line then follows on the same one.
  const lines = readFileSync(`${file}.log`, 'utf8').match(/\[[^[\n]*\]$/gm)!;
  const events = lines.map((line) => JSON.parse(line));
  const rows = sql(file, '', 'SELECT id, state, outcome FROM jobs');
  expect(violationsIn(events, rows)).toEqual([]);
  expect(rows.length).toBeGreaterThan(KILLS);
  expectAllSucceeded(file, rows.length);
  return events;
}

function expectAllSucceeded(file: string, jobs: number) {
  expect(sql(file, '', 'PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
  expect(sql(file, '', 'SELECT * FROM counts WHERE jobs <> 0')).toEqual([{ state: 'succeeded', jobs }]);
}

async function finishBackup(file: string, jobsBefore: number) {
  const task = defineOperation({
    id: 'task',
    rule: ({ path }: any) => (path ? new PathRule(path) : undefined),
    run() {},
  });
  const { manager, errors } = setUp();
  const store = openStore({ file, manager, operations: [task], maxCrashes: Infinity });
  const jobs = Object.values(await store.stats()).reduce((sum, count) => sum + count);
  await store.serve();
  const isBusy = () => store.stats().then(({ waiting, running, sleeping }) => waiting + running + sleeping > 0);
  while (await isBusy()) await setTimeout(2);
  await store.close();
  expect(errors).toEqual([]);
  expect(jobs).toBeGreaterThanOrEqual(jobsBefore);
  expectAllSucceeded(file, jobs);
  rmSync(file);
}

const momentsOf = (count: number) => fc.sample(fc.noBias(fc.nat(149)), { seed: SEED, numRuns: count });

test(
  `through ${KILLS} kills, no acknowledged job is lost, none runs after its report, and conflicting ones keep their order`,
  async () => {
    const file = newFile();
    for (const [life, ms] of momentsOf(KILLS).entries()) {
      const child = startChild(file, alone(life));
      // Each fourth kill comes while the file is opened or recovered.
      await child.hasPrinted(life % 4 === 2 ? 1 : 2);
      await setTimeout(life % 4 === 2 ? ms / 5 : ms);
      expect(await child.kill()).toMatchObject({ end: 'SIGKILL', stderr: '' });
    }
    await finishAndCheck(file);
  },
  60_000 + KILLS * 5000,
);

test(
  'with three producers and two servers, the same holds, one process runs jobs at a time, and every backup finishes',
  async () => {
    const file = newFile();
    let lives = 0;
    // Of the servers, the first has no `shared`.
    const startAt = (slot: number) => startChild(file, slot < 2 ? server(slot === 1) : producer(lives++, slot));
    const members = [0, 1, 2, 3, 4].map(startAt);
    const servingSlot = () => members.findIndex(({ printed }) => printed.includes('serving'));
    const until = async (condition: () => unknown) => {
      while (!condition())
        expect(await Promise.race([setTimeout(5), ...members.map(({ ended }) => ended)])).toBeUndefined();
    };
    const stop = async (slot: number, signal: NodeJS.Signals) => {
      const { printed, ended } = members[slot];
      appendFileSync(`${file}.log`, JSON.stringify(['stopping', printed[0]]) + '\n');
      process.kill(printed[0], signal);
      expect(await ended).toMatchObject({ end: signal === 'SIGKILL' ? signal : 0, stderr: '' });
    };
    const allAreAtWork = () => members.every(({ printed }) => printed.length > 0) && servingSlot() >= 0;

    let backups = 0;
    for (const [round, ms] of momentsOf(KILLS + 2).entries()) {
      await until(allAreAtWork);
      const [serving, aProducer] = [servingSlot(), 2 + (Math.floor(round / 2) % 3)];
      const [victim, signal, taker] = (
        [
          [serving, 'SIGKILL', aProducer],
          [aProducer, 'SIGKILL', serving],
          [serving, 'SIGTERM', 1 - serving],
          [aProducer, 'SIGKILL', aProducer],
          [1 - serving, 'SIGKILL', serving],
          [serving, 'SIGKILL', serving],
        ] as const
      )[round % 6];

      const { printed } = members[taker];
      const printedBefore = printed.length;
      const report = () => printed.slice(printedBefore).find((line) => line.jobsBefore !== undefined);
      await setTimeout(ms);
      process.kill(printed[0], 'SIGUSR2');
      await setTimeout(ms / 5);
      await stop(victim, signal);
      members[victim] = startAt(victim);
      if (taker !== victim) await until(report);
      // A backup that was cut short is there in full, or not at all.
      if (!report() && !existsSync(`${file}.backup`)) continue;
      await finishBackup(`${file}.backup`, report()?.jobsBefore ?? 0);
      backups++;
    }
    await until(allAreAtWork);
    for (const slot of [4, 3, 2, 1 - servingSlot(), servingSlot()]) await stop(slot, 'SIGKILL');

    expect(overlapsIn(await finishAndCheck(file))).toEqual([]);
    expect(backups).toBeGreaterThan(KILLS / 2);
  },
  60_000 + KILLS * 10_000,
);

test(
  `through ${KILLS} kills, random workflows end as if undisturbed, and no stored step runs again`,
  async () => {
    const file = newFile();
    const store = openStore({ file, shared: true, manager: setUp().manager });
    const witness = new WorkflowWitness(store);
    const sourceOfOpen = `import { JobStore } from 'umbra-jobs/sqlite';
      const open = (options) => new JobStore({ file: ${JSON.stringify(file)}, ...options })`;
    const stopRunning = witness.keepRunning(12, (n) => randomPlan(SEED * 100_000 + n));

    let worker = startWorkflowWorker(sourceOfOpen, witness);
    try {
      for (const ms of momentsOf(KILLS)) {
        await Promise.race([once(worker.events, 'ran'), worker.ended]);
        await setTimeout(ms);
        worker.signal('SIGKILL');
        expect([await worker.ended, worker.errors]).toEqual(['SIGKILL', []]);
        worker = startWorkflowWorker(sourceOfOpen, witness);
      }
      await stopRunning();
    } finally {
      worker.signal('SIGKILL');
    }

    expect([await witness.faults(), worker.errors]).toEqual([[], []]);
    expect(await store.stats()).toMatchObject({ waiting: 0, sleeping: 0, running: 0 });
    await Promise.all([worker.ended, store.close()]);
    expect(sql(file, '', 'PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
    if (process.env.SOAK_KILLS) process.stderr.write(`${witness.workflows} workflows, ${KILLS} kills.\n`);
  },
  60_000 + KILLS * 5000,
);
