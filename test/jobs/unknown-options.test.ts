import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import {
  defineOperation,
  Job,
  JobGroup,
  JobManager,
  KeyRule,
  NotificationService,
  PathRule,
  ProgressModel,
} from 'umbra-jobs';
import { Cluster } from 'umbra-jobs/bullmq';
import { cron } from 'umbra-jobs/cron';
import { showProgress } from 'umbra-jobs/terminal';
import { ThreadPool } from 'umbra-jobs/threads';

const work = () => 1;
const operation = defineOperation({ id: 'work', run: work });
// No thread starts, so it is never loaded.
const module = new URL('./operations.js', import.meta.url);
let manager, warnings, printed;

beforeEach(() => {
  warnings = [];
  printed = [];
  manager = new JobManager({ onWarning: (warning) => warnings.push(warning) });
  jest.spyOn(console, 'warn').mockImplementation((_format, text) => printed.push(text));
});
afterEach(() => jest.restoreAllMocks());

/** A closed cluster checks its options, and refuses before it connects. */
async function closedCluster(options = {}) {
  const cluster = new Cluster({ name: 'test', connection: { path: '/nonexistent/redis.sock' }, manager, ...options });
  await cluster.close();
  return cluster;
}

test.each([
  ['rules', '"rule"?', () => manager.submit(work, { rules: [new KeyRule(1)] })],
  ['naem', '"name"?', () => manager.submit(work, { naem: 'a' })],
  ['timeoutMs', '"timeout"?', () => manager.submit(work, { timeoutMs: 5 })],
  ['colour', 'The options are: name, delay', () => manager.submit(work, { colour: 5 })],
  ['attempts', '"retry: {', () => manager.submit(work, { attempts: 3 })],
  ['jobId', '"share"', () => manager.submit(work, { jobId: 'a' })],
  ['throwOnTimeout', '"timeout"', () => manager.submit(work, { throwOnTimeout: true })],
  ['dealy', '"delay"?', () => manager.submit(Job.create('a', work), { dealy: 1 })],
  ['priorty', '"priority"?', () => Job.create('a', work, { manager, priorty: 10 })],
  ['rules', '"rule"?', () => new (class extends Job {})('a', { manager, rules: [] })],
  ['delay', 'schedule(delay)', () => Job.create('a', work, { manager, delay: 10 })],
  ['backoff', '"delay"', () => Job.create('a', work, { manager, retry: { attempts: 2, backoff: 5 } })],
  ['every', '"rate"', () => Job.create('a', work, { manager, repeat: { delay: 2, every: 5 } })],
  ['intervalCap', '"rateLimit', () => new JobGroup('a', { manager, intervalCap: 1 })],
  ['duration', '"per"', () => new JobGroup('a', { manager, rateLimit: { count: 1, per: 1, duration: 1 } })],
  ['timeout', 'AbortSignal.timeout', () => manager.join(undefined, { timeout: 1 })],
  ['singal', '"signal"?', () => Job.create('a', work, { manager }).join({ singal: 1 })],
  ['singal', '"signal"?', () => new JobGroup('a', { manager }).join({ singal: 1 })],
  ['singal', '"signal"?', () => manager.withRule(new KeyRule(1), work, { singal: 1 })],
  ['singal', '"signal"?', () => manager.newLock().acquire({ singal: 1 })],
  ['singal', '"signal"?', () => manager.whenQueuedBelow(1, { singal: 1 })],
  ['drian', '"drain"?', () => manager.shutdown({ drian: true })],
  ['dely', '"delay"?', () => manager.ui.guardOn(new AbortController().signal).call(work, { dely: 1 })],
  ['maxResult', '"maxResults"?', () => new ProgressModel(manager, { maxResult: 1 }).dispose()],
  ['system', '"showSystem"?', () => showProgress(manager, { stream: { write() {} }, system: true })()],
  ['type', '"types"?', () => new NotificationService(manager, { type: [] }).dispose()],
  ['mesage', '"message"?', () => new NotificationService(manager).show({ title: 'a', mesage: 'b' })],
  ['rules', '"rule"?', () => operation.createJob(undefined, { manager, rules: [] })],
  [
    'transferList',
    '"transfer"?',
    () => new ThreadPool({ module }).createJob(operation, 1, { manager, transfer: [], transferList: [] }),
  ],
  ['lockDuration', '"leaseTime"', () => closedCluster({ lockDuration: 1 })],
  [
    'jobId',
    '"id"',
    async () => expect((await closedCluster()).enqueue(operation, 1, { jobId: 'a' })).rejects.toThrow('closed'),
  ],
  [
    'limiter',
    'setLimits',
    async () => expect((await closedCluster()).serve({ limiter: {} })).rejects.toThrow('operations'),
  ],
  ['force', '"timeout: 0"', async () => (await closedCluster()).close({ force: true })],
])('%s gives one warning to onWarning, with %s (%#)', async (name, advice, call) => {
  await call();
  await call();

  expect(warnings).toEqual([expect.objectContaining({ code: 'ERR_UNKNOWN_OPTION' })]);
  expect(warnings[0].message).toContain(`Unknown option "${name}"`);
  expect(warnings[0].message).toContain(advice);
  expect(printed).toEqual([]);
});

test.each([
  ['share', '"shared"?', () => [new KeyRule(1, { share: true }), new PathRule('a', { share: true })]],
  ['timeZone', '"timezone"?', () => cron('* * * * *', { timeZone: 'UTC' })],
  ['limiter', '"rateLimit', () => new JobGroup('a', { limiter: {} })],
  ['enabledFor', '"enablesFor"?', () => defineOperation({ id: 'a', run: work, enabledFor: work })],
  ['threads', '"maxThreads"?', () => new ThreadPool({ module, threads: 1 })],
  [
    'stackSize',
    '"stackSizeMb"?',
    () => new ThreadPool({ module, resourceLimits: { stackSize: 1, codeRangeSizeMb: 1 } }),
  ],
])('with no manager, %s is printed once, with %s', (name, advice, call) => {
  call();
  call();

  expect(printed).toEqual([expect.stringContaining(`ERR_UNKNOWN_OPTION: Unknown option "${name}"`)]);
  expect(printed[0]).toContain(advice);
});

test('with no onWarning, each different option is printed once', async () => {
  const plain = new JobManager({ concurency: 1, autoStart: false });
  for (let i = 0; i < 2; i++) await plain.submit(work, { 'a\u001b\u009b': 1 });

  expect(printed).toEqual([
    'umbra-jobs: ERR_UNKNOWN_OPTION: Unknown option "concurency" for JobManager is ignored. Did you mean "concurrency"?',
    expect.stringContaining('manager.suspend()'),
    expect.stringContaining('"a\\u001b\\u009b"'),
  ]);
});

test('options made of data give a bounded number of warnings, and silence no other kind of call', async () => {
  for (let i = 0; i < 150; i++) await manager.submit(work, { [`field${i}`]: i });
  expect(warnings).toHaveLength(100);

  await manager.shutdown({ drian: true });
  expect(warnings).toHaveLength(101);
});

test('the names of Object.prototype are unknown like any other', async () => {
  await manager.submit(work, JSON.parse('{ "constructor": 1, "__proto__": 1 }'));

  expect(warnings).toHaveLength(2);
});

test('undefined values, class instances, calendars and connections give no warning', async () => {
  await manager.submit(work, { rules: undefined });
  await manager.submit(
    work,
    new (class {
      url = 'a';
    })(),
  );
  Job.create('a', work, { manager, repeat: { next: () => undefined, holidays: [] } });
  await closedCluster({ connection: { path: '/nonexistent/redis.sock', anything: 1 } });

  expect([...warnings, ...printed]).toEqual([]);
});

test('a getter, a handler or a console that throws does not fail the call', async () => {
  const fail = () => {
    throw new Error('Broken');
  };
  jest.spyOn(console, 'warn').mockImplementation(fail);

  expect(await manager.submit(work, Object.defineProperty({}, 'a', { get: fail, enumerable: true }))).toBe(1);
  expect(await new JobManager({ onWarning: fail, a: 1 }).submit(work, { a: 1 })).toBe(1);
});
