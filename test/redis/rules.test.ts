import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Job, KeyRule, MultiRule, PathRule, Status } from 'umbra-jobs';
import { gatesOf } from '../../src/redis/storage/gates.js';
import { describeWithRedis, gated, useRedis } from './harness.js';

test('gates conflict exactly when the rules do', () => {
  const text = fc.constantFrom(
    'a',
    'A',
    'b',
    'a:b',
    '%003a',
    ':',
    '{',
    '"',
    'é',
    'e\u0301',
    '\ud800',
    '\udc00',
    '..',
    '1',
    '',
  );
  const options = fc.record({ shared: fc.boolean() });
  const part = fc.oneof(
    fc.tuple(fc.oneof(text, fc.constantFrom(1, 0, -0, NaN)), options).map(([key, shared]) => new KeyRule(key, shared)),
    fc
      .tuple(fc.array(text, { maxLength: 3 }), options)
      .map(([segments, shared]) => new PathRule(segments.join('/'), shared)),
  );
  const rule = fc.array(part, { minLength: 1, maxLength: 3 }).map((parts) => MultiRule.combine(...parts));
  const agree = (a, b) => {
    const [{ stands }, { opposes }] = [gatesOf(a, 'a')!, gatesOf(b, 'b')!];
    expect(stands.some((gate) => opposes.includes(gate))).toBe(a.isConflicting(b));
  };
  fc.assert(fc.property(rule, rule, agree), { seed: 1, numRuns: 3000 });
});

describeWithRedis('rules in a cluster', () => {
  const redis = useRedis();
  const RULES = {
    k: new KeyRule('k:{1}'),
    other: new KeyRule(1),
    folder: new PathRule('/日本/"a"'),
    file: new PathRule('/日本/"A"/b:c'),
    reading: new PathRule('/日本', { shared: true }),
    both: MultiRule.combine(new KeyRule('k:{1}'), new KeyRule(1)),
  };

  async function withTwoWorkers() {
    const work = gated(RULES);
    for (const _ of [1, 2]) await redis.serving([work.operation], {}, { concurrency: 2 });
    const { cluster } = redis.open();
    const enqueue = (name, rule, options?) => cluster.enqueue(work.operation, { name, rule }, options);
    /** Lets all that can start do so: a job of the lowest priority runs after them. */
    const started = async () => {
      await (await cluster.enqueue(work.operation, { name: '', quick: true }, { priority: Job.DECORATE })).join();
      return work.started().filter(Boolean);
    };
    const finish = async (name) => (await work.runOf(name)).finish();
    return { ...work, cluster, enqueue, started, finish };
  }

  test.each([
    ['k', 'k'],
    ['folder', 'file'],
    ['file', 'folder'],
    ['reading', 'file'],
    ['both', 'other'],
  ])('%s keeps %s waiting until it ends', async (first, second) => {
    const { enqueue, started, finish } = await withTwoWorkers();
    await enqueue('first', first);
    const blocked = await enqueue('second', second);
    expect([await started(), await blocked.getState()]).toEqual([['first'], Job.WAITING]);
    await finish('first');
    await finish('second');
    expect([await blocked.join(), await redis.ruleKeys()]).toEqual([Status.OK_STATUS, []]);
  });

  test('readers run together, and a later one does not overtake a writer', async () => {
    const { enqueue, started, finish, runOf } = await withTwoWorkers();
    for (const [name, rule] of [
      ['r1', 'reading'],
      ['r2', 'reading'],
      ['w', 'file'],
      ['r3', 'reading'],
      ['r4', 'reading'],
    ])
      await enqueue(name, rule);
    await Promise.all([runOf('r1'), finish('r2')]);
    expect((await started()).sort()).toEqual(['r1', 'r2']);
    await finish('r1');
    await runOf('w');
    expect(await started()).toHaveLength(3);
    await finish('w');
    await Promise.all([runOf('r3'), runOf('r4')]);
  });

  test('conflicting jobs run in the order they were enqueued, with growing tokens', async () => {
    const { cluster, operation, runs } = await withTwoWorkers();
    const names = Array.from({ length: 300 }, (_, n) => `${n}`);
    const jobs = await Promise.all(
      names.map((name, n) => cluster.enqueue(operation, { name, quick: true, rule: n % 3 ? 'k' : 'both' })),
    );
    await Promise.all(jobs.map((job) => job.join()));
    expect(runs.map(({ name }) => name)).toEqual(names);
    expect(runs.every((run, n) => n === 0 || run.fencingToken > runs[n - 1].fencingToken)).toBe(true);
  });

  test('blocked jobs hold no worker, and are not delivered while they wait', async () => {
    const { enqueue, started, runOf } = await withTwoWorkers();
    await enqueue('holder', 'k');
    await runOf('holder');
    await Promise.all(Array.from({ length: 50 }, (_, n) => enqueue('blocked', 'k', { id: `${n}` })));
    await enqueue('free', 'other');
    await runOf('free');
    expect(await started()).toEqual(['holder', 'free']);
    expect(await redis.client.hmget('umbra:{test}:jobs:id-0', 'name', 'processedOn')).toEqual(['gated', null]);
  });

  test('a blocked job that is cancelled lets through those that only it was blocking', async () => {
    const { enqueue, started, runOf } = await withTwoWorkers();
    await enqueue('holder', 'k');
    const wide = await enqueue('wide', 'both');
    await enqueue('behind wide', 'other');
    await enqueue('behind both', 'k');
    expect(await started()).toEqual(['holder']);
    await wide.cancel();
    await runOf('behind wide');
    expect(await started()).toEqual(['holder', 'behind wide']);
  });

  test('a job keeps its rule between attempts', async () => {
    const { enqueue, started, runOf } = await withTwoWorkers();
    const flaky = await enqueue('flaky', 'k', { retry: { attempts: 2, delay: 86_400_000 } });
    await runOf('flaky');
    await enqueue('urgent', 'k', { priority: Job.INTERACTIVE });
    const slept = new Promise((sleeping) => flaky.addJobChangeListener({ sleeping }));
    await started();
    (await runOf('flaky')).fail(new Error('Once'));
    await slept;
    expect(await started()).toEqual(['flaky']);
    await flaky.cancel();
    await runOf('urgent');
  });

  test('a new path may have 128 segments, and a deeper one that is stored already keeps its conflicts', async () => {
    const [deepest, deeper] = [128, 129].map((depth) => new PathRule('/a'.repeat(depth)));
    const rules = { deepest, deeper, late: undefined as PathRule | undefined };
    const { operation, runOf } = gated(rules);
    const { cluster } = redis.open({ operations: [operation] });
    const input = { name: 'refused', rule: 'deeper' };
    const refusal = { code: 'ERR_TOO_LARGE', message: expect.stringContaining('129 segments') };
    await expect(cluster.enqueue(operation, input)).rejects.toMatchObject(refusal);
    await expect(cluster.setSchedule('s', operation, input, { every: 1000 })).rejects.toMatchObject(refusal);

    await cluster.enqueue(operation, { name: 'stored', rule: 'late' });
    rules.late = deeper;
    await cluster.serve();
    await runOf('stored');
    const folder = await cluster.enqueue(operation, { name: 'folder', rule: 'deepest' });
    expect((await folder.explain()).reason).toBe('rule');
  });

  test("a run also waits for its manager's local jobs", async () => {
    const { operation, runOf, started } = gated(RULES);
    const { cluster, held, manager } = await redis.serving([operation]);
    const local = held('Local', { rule: RULES.k }).schedule();
    await cluster.enqueue(operation, { name: 'far', rule: 'k' });
    while (manager.stats().waiting === 0) await new Promise(setImmediate);
    expect(started()).toEqual([]);
    await local.finish();
    await runOf('far');
  });
});
