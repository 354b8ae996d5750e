import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { defineOperation, Job, KeyRule, MultiRule, PathRule, Status } from 'umbra-jobs';
import { describeWithRedis, eventually, useRedis } from './harness.js';

const RULES = [
  undefined,
  new KeyRule('k'),
  new KeyRule('k', { shared: true }),
  new PathRule('/a'),
  new PathRule('/a/b'),
  new PathRule('/a/c'),
  new PathRule('/a', { shared: true }),
  MultiRule.combine(new KeyRule('k'), new PathRule('/a/b')),
];
const LIMITS = [
  undefined,
  { key: 'one', concurrency: 1 },
  { key: 'two', concurrency: 2, rateLimit: { count: 3, per: 10 } },
];
const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 2) }, (_, n) => n + 1);

const step = fc.record({
  process: fc.nat(2),
  id: fc.nat(150),
  rule: fc.nat(RULES.length - 1),
  limit: fc.nat(LIMITS.length - 1),
  priority: fc.constantFrom(Job.INTERACTIVE, Job.LONG, Job.DECORATE),
  delay: fc.constantFrom(0, 0, 1, 20),
  failures: fc.nat(2),
  retryDelay: fc.constantFrom(0, 5),
  turns: fc.nat(30),
  cancelAfter: fc.option(fc.nat(60), { freq: 2 }),
  then: fc.constantFrom('go on', 'go on', 'go on', 'wait'),
  disconnect: fc.nat(40).map((n) => n === 7),
});

async function pass(turns: number) {
  while (turns-- > 0) await new Promise(setImmediate);
}

describeWithRedis('a mix of cancels, retries, delays, repeated ids and broken connections', () => {
  const redis = useRedis();

  test.each(SEEDS)('keeps the rules and limits, ends every job and leaves no claim (seed %d)', async (seed) => {
    const running = new Set<any>();
    const attempts = new Map<number, number>();
    const faults: string[] = [];
    const operation = defineOperation({
      id: 'mixed',
      rule: ({ rule }: any) => RULES[rule],
      limit: ({ limit }: any) => LIMITS[limit],
      async run({ id, rule, limit, failures, turns }, { signal }) {
        const run = { id, rule: RULES[rule], limit, signal };
        for (const other of running) {
          if (other.signal.reason?.code === 'ERR_LEASE_LOST') continue;
          if (other.id === id || (run.rule && other.rule?.isConflicting(run.rule)))
            faults.push(`${id} met ${other.id}`);
        }
        running.add(run);
        const ofKey = [...running].filter(
          (other) => other.limit === limit && other.signal.reason?.code !== 'ERR_LEASE_LOST',
        );
        if (ofKey.length > (LIMITS[limit]?.concurrency ?? Infinity)) faults.push(`${id} exceeded its limit`);
        attempts.set(id, (attempts.get(id) ?? 0) + 1);
        await pass(turns);
        running.delete(run);
        if (attempts.get(id)! <= failures) throw new Error('Not yet');
      },
    });
    const processes = await Promise.all(
      [0, 1, 2].map(() => redis.serving([operation], { leaseTime: 1000, requestTimeout: 30_000 }, { concurrency: 3 })),
    );

    const steps = fc.sample(step, { seed, numRuns: 250, unbiased: true });
    const canceled = new Set(steps.filter(({ cancelAfter }) => cancelAfter !== null).map(({ id }) => id));
    const ends: Promise<void>[] = [];
    for (const { process, priority, delay, retryDelay, cancelAfter, then, disconnect, ...input } of steps) {
      const options = { id: `${input.id}`, priority, delay, retry: { attempts: 3, delay: retryDelay } };
      const enqueued = processes[process].cluster.enqueue(operation, { ...input }, options);
      ends.push(
        enqueued.then(async (job) => {
          if (cancelAfter !== null) await pass(cancelAfter).then(() => job.cancel());
          const result = await job.join();
          if (result !== Status.OK_STATUS && !canceled.has(input.id)) faults.push(`${input.id}: ${result.message}`);
        }),
      );
      if (disconnect) void redis.client.client('KILL', 'TYPE', seed % 2 ? 'normal' : 'pubsub');
      if (then === 'wait') await enqueued;
    }
    await Promise.all(ends);
    expect(faults).toEqual([]);
    await eventually(async () => (await redis.ruleKeys()).length === 0);
    await eventually(async () => (await redis.client.exists('umbra:{test}:jobs:delayed')) === 0);
  });
});
