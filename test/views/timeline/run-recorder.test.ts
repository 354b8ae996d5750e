import { expect, jest, test } from '@jest/globals';
import { JobGroup, KeyRule, PathRule, ProgressModel, Status } from 'umbra-jobs';
import { BarLog } from '../../../src/views/timeline/bar-log.js';
import { RuleCosts } from '../../../src/views/timeline/rule-costs.js';
import { RunRecorder } from '../../../src/views/timeline/run-recorder.js';
import { describeWait, formatDuration } from '../../../src/views/timeline/timeline-text.js';
import { advance, never, pause, setUp, untilAborted, useFakeClock } from '../../support/fake-clock.js';

// The floods can take seconds on a busy machine.
jest.setTimeout(60_000);
useFakeClock();

function record(options = {}) {
  const world = setUp(options);
  const recorder = new RunRecorder(world.manager, {});
  const start = (name, ms, jobOptions = {}) => world.job(name, jobOptions, () => pause(ms)).schedule();
  const bars = () => {
    const { closed, open } = recorder.read(0);
    return [...closed, ...open];
  };
  const waitOf = (name) => describeWait(bars().find((bar) => bar.name === name));
  const costs = () => recorder.read(0).rules.map(({ rule, ms }) => [rule, Math.round(ms)]);
  return { ...world, recorder, start, bars, waitOf, costs };
}

test('each run has a bar in the first free lane, with its wait', async () => {
  const { start, bars } = record({ concurrency: 2 });
  start('A', 300);
  start('B', 100);
  start('C', 500);
  await advance(400);

  expect(bars().map(({ name, lane, start, end, waited, result }) => [name, lane, start, end, waited, result])).toEqual([
    ['B', 1, 0, 100, 0, 'succeeded'],
    ['A', 0, 0, 300, 0, 'succeeded'],
    ['C', 1, 100, undefined, 100, 'running'],
  ]);
});

test('a bar tells how its attempt ended, and a sleep is no wait', async () => {
  const { job, bars } = record();
  job('Flaky', { retry: { attempts: 2, delay: 100 } }, () => Status.error('No')).schedule(50);
  const canceled = job('Canceled', {}, untilAborted).schedule();
  await advance(500);
  canceled.cancel();
  await advance();

  expect(bars().map(({ name, result, waited }) => [name, result, waited])).toEqual([
    ['Flaky', 'retried', 0],
    ['Flaky', 'failed', 0],
    ['Canceled', 'canceled', 0],
  ]);
});

test('a wait is divided among its causes', async () => {
  const { manager, start, waitOf, costs } = record({ concurrency: 2 });
  start('Import', 2000, { rule: new PathRule('/shop') });
  start('Save', 10, { rule: new PathRule('/shop/cart') });
  await advance(1000);
  manager.suspend();
  await advance(1500);
  manager.resume();
  await advance(100);

  expect(waitOf('Save')).toBe('1.5 s for jobs to be resumed; 1.0 s for Import, behind PathRule("/shop")');
  expect(costs()).toEqual([['PathRule("/shop")', 1001]]);
});

test.each([
  ['the concurrency limit of key "acme"', { concurrency: 1 }],
  ['the rate limit of key "acme"', { rateLimit: { count: 1, per: 400 } }],
])('a job can wait for %s', async (cause, limit) => {
  const { start, waitOf } = record();
  for (const name of ['A', 'B']) start(name, 400, { limit: { key: 'acme', ...limit } });
  await advance(500);

  expect(waitOf('B')).toBe(`400 ms for ${cause}`);
});

test.each([
  ['a free worker', { concurrency: 1 }, {}],
  ['a place in group Mail', {}, { concurrency: 1 }],
  ['the rate limit of group Mail', {}, { rateLimit: { count: 1, per: 400 } }],
])('a job can wait for %s, which costs no rule anything', async (cause, managerOptions, groupOptions) => {
  const { manager, start, waitOf, costs } = record(managerOptions);
  const group = new JobGroup('Mail', { manager, ...groupOptions });
  for (const name of ['A', 'B']) start(name, 400, { group, rule: new KeyRule(name) });
  await advance(500);

  expect(waitOf('B')).toBe(`400 ms for ${cause}`);
  expect(costs()).toEqual([]);
});

test('a rule that is held outside any job is named', async () => {
  const { manager, start, waitOf } = record();
  void manager.withRule(new KeyRule('db'), () => pause(300));
  start('A', 10, { rule: new KeyRule('db') });
  await advance(400);

  expect(waitOf('A')).toBe('300 ms for other work, behind KeyRule("db")');
});

test('a wait between two looks at the line has its blocker too', async () => {
  const { start, waitOf } = record();
  start('First', 1);
  await advance(5);
  for (const name of ['A', 'B', 'C']) start(name, 10, { rule: new KeyRule(1) });
  await advance(40);

  expect([waitOf('B'), waitOf('C')]).toEqual([
    '10 ms for A, behind KeyRule(1)',
    '10 ms for B, behind KeyRule(1); 10 ms for an unknown cause',
  ]);
});

test.each([0, 200])('each blocker has its share of a wait, with %i unrelated jobs ahead in line', async (ahead) => {
  const { job, start, waitOf } = record({ concurrency: 4 });
  const [other, rule] = [new KeyRule('other'), new KeyRule('shop')];
  for (let n = 0; n < ahead; n++) job('Unrelated', { rule: other }, untilAborted).schedule();
  start('Import', 10_000, { rule });
  for (const name of ['A', 'B']) start(name, 1000, { rule });
  start('Save', 1000, { rule });
  await advance(12_500);

  expect(waitOf('Save').replaceAll(', behind KeyRule("shop")', '')).toMatch(
    /^10 s for Import; 1.0 s for A; (1.0 s|999 ms) for B$/,
  );
});

test('many small shares are added up, and a bar keeps few of them', async () => {
  const { start, waitOf, bars } = record();
  const rule = new KeyRule('shop');
  start('Import', 10_000, { rule });
  for (let n = 0; n < 20; n++) start(`Small ${n}`, 100, { rule });
  start('Save', 1000, { rule });
  await advance(12_500);

  expect(waitOf('Save')).toMatch(/^10 s for Import, behind KeyRule\("shop"\); 1\.[56] s for other jobs/);
  expect(bars().find(({ name }) => name === 'Save').causes).toHaveLength(6);
});

test('the time that a job spent far back in line, where nobody looked, has no cause', async () => {
  const { start, waitOf } = record({ concurrency: 1 });
  for (let n = 0; n < 150; n++) start('Ahead', 100);
  start('Last', 1000);
  await advance(15_500);

  expect(waitOf('Last')).toMatch(/^(4\.9|5\.[01]) s for a free worker; 10 s for an unknown cause$/);
});

test('rules are ranked by all waits behind them, those that go on included, and are forgotten later', async () => {
  const { manager, job, start, costs } = record();
  for (const name of ['A', 'B', 'C']) start(name, 100, { rule: new KeyRule('short') });
  for (const name of ['Stuck', 'Behind']) job(name, { rule: new KeyRule('stuck') }, untilAborted).schedule();
  await advance(1000);
  expect(costs()).toEqual([
    ['KeyRule("stuck")', 1000],
    ['KeyRule("short")', 300],
  ]);

  manager.cancel();
  await advance(301_000);
  expect(costs()).toEqual([]);
});

test('a costly rule outlasts any number of cheap ones, of which few are kept', () => {
  const costs = new RuleCosts();
  costs.charge('costly', 50, 0);
  costs.charge('early', 1, 0);
  for (let key = 0; key < 5000; key++) costs.charge(`key ${key}`, 2, 0);
  costs.charge('early', 10, 0);

  expect(costs.top(0).slice(0, 2)).toEqual([
    { rule: 'costly', ms: 50 },
    { rule: 'early', ms: 10 },
  ]);
});

test('a flood of runs is drawn in few bars, which count every run and failure', async () => {
  const { manager, bars, start } = record({ concurrency: 4 });
  start('Long', 1500);
  const flood = Array.from({ length: 20_000 }, (_, n) =>
    manager.submit(async () => (n % 100 ? 0 : Status.error('No'))),
  );
  await Promise.allSettled(flood);
  await advance(2000);
  const sum = (count) => bars().reduce((total, bar) => total + count(bar), 0);

  expect(bars().length).toBeLessThan(510);
  expect(sum(({ crowd }) => crowd?.runs ?? 1)).toBe(20_001);
  expect(sum(({ crowd, result }) => crowd?.failures ?? Number(result === 'failed'))).toBe(200);
  expect(bars().find(({ name }) => name === 'Long')).toMatchObject({ start: 0, end: 1500 });
});

test('in a flood, a sample of the waits gives the cost of a rule', async () => {
  const { job, costs } = record();
  const rule = new KeyRule('one');
  job('Holder', { rule }, () => pause(100)).schedule();
  for (let n = 0; n < 5000; n++) job('Short', { rule }).schedule();
  await advance(200);

  expect((costs()[0][1] as number) / (5000 * 100)).toBeCloseTo(1, 1);
});

test('runs beyond the lanes share the last one', async () => {
  const { job, bars } = record({ concurrency: Infinity });
  for (let n = 0; n < 1000; n++) job(`Job ${n}`, {}, never).schedule();
  await advance();

  expect(new Set(bars().map(({ lane }) => lane)).size).toBe(32);
  expect(bars()).toHaveLength(31 + 50);
});

test('an update has only the bars that are new, and none older than five minutes', async () => {
  const { recorder, start } = record();
  const names = (cursor) => recorder.read(cursor).closed.map(({ name }) => name);
  start('Old', 10);
  await advance(200_000);
  const { cursor } = recorder.read(0);
  start('New', 10);
  await advance(100);
  expect([names(0), names(cursor)]).toEqual([['Old', 'New'], ['New']]);

  await advance(101_000);
  expect([names(0), names(cursor)]).toEqual([['New'], ['New']]);
});

test('at most 10,000 bars are kept, the latest, even if nobody reads them', () => {
  const log = new BarLog();
  for (let id = 0; id < 25_000; id++) log.add({ id, end: 0 } as any);

  expect(log.since(0, 0).length).toBeLessThanOrEqual(10_000);
  expect(log.since(24_998, 0).map(({ id }) => id)).toEqual([24_998, 24_999]);
});

test('it shares jobs with a model and another recorder, whichever came first, and leaves no timer', async () => {
  const { manager, job } = setUp({ concurrency: 1 });
  const first = new RunRecorder(manager, {});
  const model = new ProgressModel(manager);
  for (const name of ['A', 'B', 'C']) job(name, {}, () => pause(500)).schedule();
  await advance(200);
  const late = new RunRecorder(manager, {});
  await advance(500);
  first.stop();
  expect(model.getSnapshot().jobs.map(({ name }) => name)).toEqual(['B', 'C']);
  await advance(2000);

  expect(late.read(0).closed.map(({ name, start, waited }) => [name, start, waited])).toEqual([
    ['A', 0, 0],
    ['B', 500, 300],
    ['C', 1000, 800],
  ]);
  expect(first.read(0).closed.map(({ name }) => name)).toEqual(['A']);
  expect(jest.getTimerCount()).toBe(0);
});

test('durations are short to read', () => {
  expect([0, 0.2, 999.4, 999.6, 9960, 59_600, 61_000, 3_660_000, 9e7].map(formatDuration)).toEqual([
    '0 ms',
    '<1 ms',
    '999 ms',
    '1.0 s',
    '10 s',
    '1 min',
    '1 min 1 s',
    '1 h 1 min',
    '1 d 1 h',
  ]);
});

test.each([8, 64])(
  'a flood at a concurrency of %i leaves no run behind, and seldom reads the clock',
  async (concurrency) => {
    const { manager, bars } = record({ concurrency });
    let gate: Promise<unknown> | undefined;
    const together = () => (gate ??= pause(1).then(() => (gate = undefined)));
    const flood = async (to) => {
      const done = Promise.all(Array.from({ length: 6400 }, () => to.submit(together)));
      const clock = jest.spyOn(performance, 'now');
      await advance(6400 / concurrency + 10);
      await done;
      const reads = clock.mock.calls.length;
      clock.mockRestore();
      return reads;
    };
    const unrecorded = await flood(setUp({ concurrency }).manager);
    await flood(manager);

    expect((await flood(manager)) - unrecorded).toBeLessThan(640);
    expect(bars().filter(({ result }) => result === 'running')).toEqual([]);
    expect(bars().reduce((runs, { crowd }) => runs + (crowd?.runs ?? 1), 0)).toBe(2 * 6400);
  },
);

test('the last lane draws just the runs that go on, in whatever order the others end', async () => {
  const { start, bars } = record({ concurrency: Infinity });
  for (let n = 0; n < 31; n++) start('Early', 1000);
  for (const ms of [100, 900, 300, 800, 200]) start(`${ms}`, ms);
  await advance(500);

  const shared = bars().filter(({ lane, result }) => lane === 31 && result === 'running');
  expect(shared.map(({ name }) => name).sort()).toEqual(['800', '900']);
});

test('a job that is stuck amid a flood has its cause and its own bar', async () => {
  const { job, start, waitOf, bars } = record({ concurrency: 4 });
  const rule = new KeyRule('held');
  start('Holder', 1200, { rule });
  for (let n = 0; n < 3000; n++) job('Short').schedule();
  start('Stuck', 1100, { rule });
  await advance(2500);

  expect(waitOf('Stuck')).toBe('1.2 s for Holder, behind KeyRule("held")');
  expect(bars().find(({ name }) => name === 'Holder')).toMatchObject({ start: 0, end: 1200 });
});
