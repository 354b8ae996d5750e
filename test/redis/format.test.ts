import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { Queue } from 'bullmq';
import { defineOperation, Job, KeyRule, MultiRule, PathRule, ProgressModel, Status } from 'umbra-jobs';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { expectEarlierPathsToConflict } from '../queue/earlier-paths.js';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

// The fixture is what users have stored. It is never regenerated: a new format gets a fixture of its own.
const fixture = (name) => JSON.parse(readFileSync(new URL(`./fixtures/${name}.json`, import.meta.url), 'utf8'));
const FORMAT_1 = fixture('format-1');
const OPTIONS = { name: 'fixture: é', retention: Infinity, leaseTime: 1000 };
const RULES = {
  folder: new PathRule('/Prøjekt'),
  file: MultiRule.combine(new PathRule('/prøjekt/a:b', { shared: true }), new KeyRule(7)),
  key: new KeyRule(7),
  other: new KeyRule('k:{1}'),
};

describeWithRedis('the stored format', () => {
  const redis = useRedis();

  async function load(keys = FORMAT_1) {
    const { client } = redis;
    for (const [key, { string, hash, list, set, zset }] of Object.entries<any>(keys)) {
      if (hash) await client.hset(key, hash);
      else if (list) await client.rpush(key, ...list);
      else if (set) await client.sadd(key, ...set);
      else if (zset) await client.zadd(key, ...Object.entries<string>(zset).flatMap(([id, score]) => [score, id]));
      else await client.set(key, string);
    }
  }

  test('paths that the first release stored conflict with the same form and with the plain one', async () => {
    await load(fixture('format-1-paths'));
    await expectEarlierPathsToConflict(
      (options) => redis.open({ name: 'paths', ...options }, { concurrency: 20 }).cluster,
    );
  });

  test('format 1 gives its results and its progress', async () => {
    await load();
    const { cluster, manager } = redis.open(OPTIONS);
    const get = async (name) => (await cluster.get(`${name}:1`))!;
    const results = await Promise.all(
      ['done', 'warned', 'canceled', 'failed'].map(async (name) => (await get(name)).join()),
    );

    expect(results.slice(0, 3)).toEqual([Status.OK_STATUS, Status.warning('Hm'), Status.CANCEL_STATUS]);
    expect(results[3].cause).toMatchObject({
      message: 'Bad',
      code: 'E_BAD',
      stack: 'Error: Bad\n    at step',
      cause: new RangeError('Too wide'),
    });
    expect([(await get('done')).getName(), await (await get('done')).getValue()]).toEqual([
      'Step done',
      { size: [1, null] },
    ]);

    const model = new ProgressModel(manager);
    (await get('running')).showIn(manager);
    const run = ({ name }) => name === 'running' && new Promise(() => {});
    await redis.serving([defineOperation({ id: 'step', run })], OPTIONS);
    await until(() => model.getSnapshot().jobs[0]?.state === 'running');
    expect(model.getSnapshot().jobs[0]).toMatchObject({ name: 'Step running', fraction: 0.25, subTask: 'First' });
  });

  test('format 1 runs its unfinished jobs in their order, and new jobs respect their rules', async () => {
    await load();
    const runs: string[] = [];
    const tokens: Record<string, number> = {};
    const step = defineOperation({
      id: 'step',
      rule: ({ rule }: any) => RULES[rule],
      run: ({ name }, _monitor, { fencingToken }) => void (runs.push(name), (tokens[name] = fencingToken!)),
    });
    const { cluster } = redis.open({ ...OPTIONS, operations: [step] });
    await cluster.enqueue(step, { name: 'new', rule: 'folder' });
    await cluster.serve();
    await until(() => runs.length === 8);

    expect(runs.toSorted()).toEqual([
      'behind',
      'blocked',
      'delayed',
      'drafted',
      'new',
      'retrying',
      'running',
      'waiting',
    ]);
    expect(runs.filter((name) => /running|blocked|behind|delayed/.test(name))).toEqual([
      'running',
      'blocked',
      'behind',
      'delayed',
    ]);
    expect(runs.indexOf('new')).toBeGreaterThan(runs.indexOf('blocked'));
    expect(tokens.running).toBeGreaterThan(Number(FORMAT_1['umbra:{fixture%003a%0020%00e9}:fence'].string));
    await eventually(async () => (await redis.ruleKeys()).length === 0);
  });

  test('format 1 is listed and counted, and its failed and cancelled jobs can be retried', async () => {
    await load();
    const { cluster } = await redis.serving([defineOperation({ id: 'step', run() {} })], OPTIONS);
    await eventually(async () => (await cluster.stats()).succeeded === 9);
    const idsOf = async (state) => (await cluster.list({ state })).jobs.map(({ id }) => id);
    expect([await idsOf('failed'), await idsOf('canceled')]).toEqual([['failed:1'], ['canceled:1']]);

    for (const id of ['failed:1', 'canceled:1']) {
      const job = (await cluster.get(id))!;
      await job.retry();
      expect(await job.join()).toBe(Status.OK_STATUS);
    }
  });

  test('format 1 keeps its suspension, limits, schedules, crashes and shelved jobs', async () => {
    await load(fixture('format-1-controls'));
    const operations = ['step', 'newer'].map((id) => defineOperation({ id, run: () => id }));
    const { cluster } = redis.open({ name: 'controls', operations, retention: Infinity });
    const get = async (id: string) => (await cluster.get(id))!;
    expect(await cluster.schedules()).toMatchObject([
      { id: 'nightly: é', cron: '0 3 * * *', timezone: 'Europe/Berlin', input: { name: 'nightly' } },
    ]);
    expect([(await (await get('poison')).explain()).reason, (await cluster.stats()).canceled]).toEqual([
      'suspended',
      1,
    ]);
    expect(await redis.client.hmget('umbra:{controls}:jobs:meta', 'concurrency', 'max')).toEqual(['2', '100']);

    await redis.client.zadd('umbra:{controls}:schedules', 'XX', 0, 'id-nightly%003a%0020%00e9');
    await cluster.serve();
    await cluster.resume();
    expect((await (await get('poison')).join()).cause).toMatchObject({ code: 'ERR_JOB_CRASHED' });
    await eventually(async () => (await cluster.stats()).succeeded === 2);
    const runs = [await get('shelved'), await get('nightly: é@1970-01-01T00:00:00.000Z')];
    expect(await Promise.all(runs.map((job) => job.getValue()))).toEqual(['newer', 'step']);
  });

  test('format 2 keeps its keys, replacements, logs and failures', async () => {
    await load(fixture('format-2'));
    const step = defineOperation({ id: 'step', run: (input) => input });
    const { cluster } = redis.open({ name: 'second', operations: [step], retention: Infinity, leaseTime: 1000 });
    const flaky = (await cluster.get('flaky'))!;
    expect(await flaky.inspect()).toMatchObject({
      attempt: 1,
      logs: [{ text: 'Trying flaky', attempt: 1 }],
      errors: [{ message: 'Bad', attempt: 1 }],
    });
    const shared = await Promise.all(['doc: é', 'sleeper'].map((share) => cluster.enqueue(step, 'unused', { share })));

    await cluster.serve();
    const jobs = [flaky, ...shared];
    for (const job of jobs) await job.wakeUp();
    await Promise.all(jobs.map((job) => job.join()));
    expect(await Promise.all(jobs.map((job) => job.getValue()))).toEqual(['flaky', 'replacement', 'sleeping']);
  });

  test("format 2 keeps a key's limit and its line", async () => {
    await load(fixture('format-2'));
    const { operation, runOf, started } = gated();
    const { cluster } = await redis.serving([operation], { name: 'limited', retention: Infinity });
    const [first, held] = await Promise.all([runOf('first'), cluster.get('held')]);
    expect((await held!.explain()).message).toContain('a free slot in key "tenant: é", whose limit is 1');
    first.finish();
    (await runOf('held')).finish();
    await held!.join();
    expect([started(), await redis.client.keys('*{limited}:limits:*')]).toEqual([['first', 'held'], []]);
  });

  test('format 2 keeps a sleeping workflow with its step, its child and its message', async () => {
    await load(fixture('format-2'));
    const pack = defineOperation({ id: 'pack', run: (item) => `packed ${item}` });
    const order = defineWorkflow({
      id: 'order',
      run: async (_input, _monitor, { step, child, waitFor }) => [
        await step('charge', () => 'charged again'),
        await child('pack', pack, 'book', { id: 'parcel', delay: 3e12 }),
        await waitFor('approved'),
      ],
    });
    const { cluster } = await redis.serving([order, pack], { name: 'workflow', retention: Infinity });
    const job = (await cluster.get('order'))!;
    expect(await job.getState()).toBe(Job.SLEEPING);
    await (await cluster.get('parcel'))!.wakeUp();
    await job.join();
    expect(await job.getValue()).toEqual(['charged', 'packed book', 'by Sales']);
  });

  test('a job in an unknown format is reported and kept', async () => {
    const queue = new Queue('jobs', { connection: redis.client, prefix: 'umbra:{test}' });
    const data = { format: 3, operation: 'gated', gates: 'something new' };
    await queue.add('gated', data, { jobId: 'id-future' });
    const { operation, started } = gated();
    const { cluster, causes } = await redis.serving([operation]);
    await eventually(async () => (await queue.getJobState('id-future')) === 'delayed');

    const error = { code: 'ERR_UNKNOWN_FORMAT', message: expect.stringContaining('"future" is stored in format 3') };
    expect([causes(), started(), (await queue.getJob('id-future'))!.data]).toMatchObject([[error], [], data]);
    await expect(cluster.get('future')).rejects.toMatchObject(error);
    await queue.close();
  });
});
