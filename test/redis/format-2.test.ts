// Format 2 beside workers that read only format 1, and what its keys, logs and failures leave in Redis.
import { expect, test } from '@jest/globals';
import { Queue, Worker } from 'bullmq';
import { defineOperation, Job, KeyRule, Status } from 'umbra-jobs';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

const HOUR = 3_600_000;
const KEY = { replace: 'doc' };
const JOBS = 'umbra:{test}:jobs';

describeWithRedis('format 2', () => {
  const redis = useRedis();
  const bullOptions = () => ({ connection: redis.client, prefix: 'umbra:{test}' });
  const plain = defineOperation({ id: 'plain', run: () => 'done' });
  const timed = defineOperation({ id: 'timed', timeout: HOUR, run: () => 'done' });

  /** Takes the next job as BullMQ hands it to any worker, and tells this library nothing. */
  async function takeJob(use: (job: any, lock: string) => Promise<unknown>) {
    const worker = new Worker('jobs', null, bullOptions());
    await use(await worker.getNextJob('lock'), 'lock');
    await worker.close();
  }

  test('is only for the jobs that need it, which have BullMQ names of their own', async () => {
    const { cluster } = await redis.serving([plain, timed]);
    await cluster.setSchedule('often', timed, undefined, { every: 1000 });
    const jobs = [
      await cluster.enqueue(plain, undefined, { family: 'f', timeout: HOUR, retry: { attempts: 2 } }),
      await cluster.enqueue(plain, undefined, KEY),
      await cluster.enqueue(timed),
    ];
    await eventually(async () => (await redis.client.keys(`${JOBS}:id-often*Z`)).length > 0);
    const keys = [...jobs.map(({ id }) => `${JOBS}:id-${id}`), (await redis.client.keys(`${JOBS}:id-often*Z`))[0]];
    const stored = await Promise.all(keys.map((key) => redis.client.hmget(key, 'name', 'data')));
    expect(stored.map(([name, data]) => `${JSON.parse(data!).format} ${name}`)).toEqual([
      '1 plain',
      '2 umbra-2:plain',
      '2 umbra-2:timed',
      '2 umbra-2:timed',
    ]);
  });

  test('a job that an earlier release has put aside is fetched at once, and one that sleeps is not', async () => {
    const { cluster } = redis.open({ operations: [timed], leaseTime: HOUR });
    const sleeper = await cluster.enqueue(timed, undefined, { delay: HOUR / 2 });
    const job = await cluster.enqueue(timed);
    await takeJob((taken, lock) => taken.moveToDelayed(Date.now() + HOUR, lock));
    await cluster.serve();
    expect([await job.join(), await sleeper.getState()]).toEqual([Status.OK_STATUS, Job.SLEEPING]);
  });

  test('a job that waits for its next attempt is not taken for one that was put aside', async () => {
    const flaky = defineOperation({ id: 'flaky', retry: { attempts: 2, delay: HOUR }, run: () => Status.error('No') });
    const options = { leaseTime: 4 * HOUR };
    const job = await (await redis.serving([flaky], options)).cluster.enqueue(flaky);
    await eventually(async () => (await job.getState()) === Job.SLEEPING);
    const { cluster } = await redis.serving([flaky, plain], options);
    await (await cluster.enqueue(plain)).join();
    expect(await job.inspect()).toMatchObject({ state: 'sleeping', attempt: 1 });
  });

  test.each([
    ['runs', false, Status.OK],
    ['can be cancelled', true, Status.CANCEL],
  ])('a replacement %s though the old run stored its result', async (_what, cancels, severity) => {
    const { operation, started } = gated();
    const { cluster } = redis.open({ operations: [operation] });
    const job = await cluster.enqueue(operation, { name: 'old' }, KEY);
    await takeJob(async (taken, lock) => {
      await cluster.enqueue(operation, { name: 'new', quick: true }, KEY);
      if (cancels) await job.cancel();
      await taken.moveToCompleted({ value: 'stale' }, lock, false);
    });
    expect(await job.getValue()).toBeUndefined();
    await cluster.serve();
    expect([(await job.join()).severity, started()]).toEqual([severity, cancels ? [] : ['new']]);
  });

  test('a late promotion of the job as it was does not end the delay of its replacement', async () => {
    const { operation, started } = gated({ k: new KeyRule('k') });
    const { cluster } = redis.open({ operations: [operation] });
    await cluster.enqueue(operation, { name: 'old', rule: 'k' }, KEY);
    const job = await cluster.enqueue(operation, { name: 'new' }, { ...KEY, delay: HOUR });
    const queue = new Queue('jobs', bullOptions());
    await (await queue.getJob(`id-${job.id}`))!.promote();
    await queue.close();
    await cluster.serve();
    await eventually(async () => (await job.getState()) === Job.SLEEPING);
    expect(started()).toEqual([]);
  });

  test('fencing tokens grow from one replacement to the next, with a rule or without', async () => {
    const { operation, runs, runOf } = gated({ k: new KeyRule('k') });
    const { cluster } = await redis.serving([operation]);
    for (const [n, rule] of [undefined, 'k', undefined, 'k'].entries()) {
      await cluster.enqueue(operation, { name: `edit ${n}`, rule }, KEY);
      await runOf(`edit ${n}`);
    }
    const tokens = runs.map(({ fencingToken }) => fencingToken);
    expect(tokens).toEqual([...new Set(tokens)].sort((a, b) => a - b));
  });

  test('large failures push out the earlier ones', async () => {
    const run = () => Promise.reject(Object.assign(new Error('No'), { body: 'x'.repeat(400_000) }));
    const noisy = defineOperation({ id: 'noisy', retry: { attempts: 6, delay: 0 }, run });
    const job = await (await redis.serving([noisy])).cluster.enqueue(noisy);
    await job.join();
    expect((await job.inspect()).errors.map(({ attempt }) => attempt)).toEqual([4, 5]);
  });

  test('the key, the log and the failures go with a job that BullMQ deletes', async () => {
    let attempts = 0;
    const run = (_input, _monitor, { log }) => (log('Hello'), attempts++, Status.error('No'));
    const talk = defineOperation({ id: 'talk', retry: { attempts: 2, delay: HOUR }, run });
    const job = await (await redis.serving([talk], { leaseTime: 1000 })).cluster.enqueue(talk, undefined, KEY);
    await until(() => attempts > 0);
    const queue = new Queue('jobs', bullOptions());
    await eventually(async () => (await queue.remove(`id-${job.id}`)) === 1);
    await queue.close();
    await eventually(async () => (await redis.leftovers()).length === 0);
  });
});
