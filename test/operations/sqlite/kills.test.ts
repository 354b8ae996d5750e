// Kills a busy process at seeded moments. `npm run soak:store` does so 200 times, and SOAK_SEED changes the moments.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { PathRule } from 'umbra-jobs';
import { newFile, sql, startChild } from './harness.js';

const KILLS = Number(process.env.SOAK_KILLS ?? 4);
const SEED = Number(process.env.SOAK_SEED ?? 17);
const PATHS = ['/a', '/a/x', '/a/y', '/b', '/c', '/d', '/e', '/f', '/g', '', '', ''];

/** Each line of the log is written by one system call, and so outlasts a kill. With no `life` it only finishes the jobs. */
const program = (life: number | undefined) => `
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
      log('start', id, fencingToken);
      if (n % 3 === 0) await new Promise((resolve) => setTimeout(resolve, n % 2));
      if (n % 11 === 0 && !failed.has(id)) throw (failed.add(id), new Error('Once in each life'));
      log('end', id);
      return id;
    },
  });
  // A small queue, so that most jobs are only in the file.
  const manager = new JobManager({ concurrency: 6, maxQueued: 64 });
  manager.addJobChangeListener({ done: ({ job, result }) => result.isOK() && log('reported', job.getName()) });
  print('opening');
  const store = new JobStore({ file, manager, operations: [task], maxCrashes: Infinity });
  await store.serve();
  const pause = () => new Promise((resolve) => setTimeout(resolve, 2));
  const unfinished = () => store.stats().then(({ waiting, running, sleeping }) => waiting + running + sleeping);
  const paths = ${JSON.stringify(PATHS)};
  for (let n = 0; ${life !== undefined}; await pause()) {
    for (let room = Math.min(150 - (await unfinished()), 20); room > 0; room--, n++) {
      const input = { id: '${life}-' + n, n, path: paths[(n * 7 + (n >> 3) * ${life}) % paths.length] };
      log('offered', input.id, input.path);
      void store.enqueue(task, input, { id: input.id, retry: { attempts: Infinity, delay: n % 2, factor: 1 } }).then(async (job) => {
        log('acknowledged', job.id);
        if ((await job.join()).isOK()) log('reported', job.id);
      });
    }
    if (n > 0) print('busy');
  }
  while ((await unfinished()) > 0) await pause();
  await store.close();`;

function violationsIn(events: any[][], rows: { id: string; state: string; outcome: string }[]) {
  const violations: string[] = [];
  const stored = new Map(rows.map((row) => [row.id, row]));
  const rules = new Map(PATHS.filter(Boolean).map((path) => [path, new PathRule(path)]));
  const offered = new Map<string, { place: number; path: string }>();
  const [reported, ended] = [new Set(), new Set()];
  const latestStart = new Map<string, { id: string; place: number }>();
  let latestToken = 0;
  for (const [type, id, detail] of events) {
    if (type === 'offered') offered.set(id, { place: offered.size, path: detail });
    if (type === 'acknowledged' && !stored.has(id)) violations.push(`${id} was lost`);
    if (type === 'reported') reported.add(id);
    if (type === 'end') ended.add(id);
    if (type !== 'start') continue;
    if (reported.has(id)) violations.push(`${id} ran after its result was reported`);
    if (detail <= latestToken) violations.push(`${id} got an old token`);
    latestToken = detail;
    ended.delete(id);
    const { place, path } = offered.get(id)!;
    for (const [otherPath, other] of path ? latestStart : []) {
      if (other.id === id || !rules.get(path)!.isConflicting(rules.get(otherPath)!)) continue;
      if (other.place > place || !ended.has(other.id)) violations.push(`${id} ran out of turn with ${other.id}`);
    }
    if (path) latestStart.set(path, { id, place });
  }
  for (const { id, state, outcome } of rows) {
    if (state !== 'succeeded' || JSON.parse(outcome).value !== id || !ended.has(id))
      violations.push(`${id} did not finish`);
  }
  return violations;
}

test('the check of the log finds each kind of fault', () => {
  const log = 'offered a /a, offered b /a/x, acknowledged c, start b 2, end b, reported b, start a 1, start b 3';
  const events = log.split(', ').map((event) => event.split(' '));
  expect(violationsIn(events, [{ id: 'a', state: 'waiting', outcome: '' }])).toEqual([
    'c was lost',
    'a got an old token',
    'a ran out of turn with b',
    'b ran after its result was reported',
    'b ran out of turn with a',
    'a did not finish',
  ]);
});

test(
  `through ${KILLS} kills, no acknowledged job is lost, none runs after its report, and conflicting ones keep their order`,
  async () => {
    const file = newFile();
    const moments = fc.sample(fc.noBias(fc.nat(149)), { seed: SEED, numRuns: KILLS });
    for (const [life, ms] of moments.entries()) {
      const child = startChild(file, program(life));
      // Each fourth kill comes while the file is opened or recovered.
      await child.hasPrinted(life % 4 === 2 ? 1 : 2);
      await setTimeout(life % 4 === 2 ? ms / 5 : ms);
      expect(await child.kill()).toMatchObject({ end: 'SIGKILL', stderr: '' });
    }
    expect(await startChild(file, program(undefined)).ended).toMatchObject({ end: 0, stderr: '' });

    // A kill can cut a write that crosses a page, and the next line then follows on the same one.
    const lines = readFileSync(`${file}.log`, 'utf8').match(/\[[^[\n]*\]$/gm)!;
    const events = lines.map((line) => JSON.parse(line));
    const rows = sql(file, '', 'SELECT id, state, outcome FROM jobs');
    expect(violationsIn(events, rows)).toEqual([]);
    expect(rows.length).toBeGreaterThan(KILLS);
    expect(sql(file, '', 'PRAGMA integrity_check')).toEqual([{ integrity_check: 'ok' }]);
    expect(sql(file, '', 'SELECT * FROM counts WHERE jobs <> 0')).toEqual([{ state: 'succeeded', jobs: rows.length }]);
  },
  60_000 + KILLS * 5000,
);
