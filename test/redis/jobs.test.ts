import { describe, expect, test } from '@jest/globals';
import { Queue } from 'bullmq';
import {
  defineOperation,
  Job,
  JobManager,
  KeyRule,
  ManualExecutor,
  ProgressModel,
  sameThread,
  Status,
} from 'umbra-jobs';
import { watch } from '../support/jobs.js';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

const echo = defineOperation({ id: 'echo', run: (input: any) => input });

describeWithRedis('jobs in a cluster', () => {
  const redis = useRedis();

  describe('a job', () => {
    test('is run by another process, and any process can get its state, result and value', async () => {
      const { operation, runOf } = gated();
      const job = await redis.open().cluster.enqueue(operation, { name: 'a' });
      const other = (await redis.open().cluster.get(job.id))!;
      expect([other.getName(), await other.getState(), await other.getValue()]).toEqual(['a', Job.WAITING, undefined]);

      const { manager } = await redis.serving([operation]);
      const run = await runOf('a');
      expect([await job.getState(), manager.find().map((local) => local.getName())]).toEqual([Job.RUNNING, ['a']]);
      run.finish({ size: 1 });
      expect([await job.join(), await other.getState(), await other.getValue()]).toEqual([
        Status.OK_STATUS,
        Job.NONE,
        { size: 1 },
      ]);
      expect(await redis.open().cluster.get('no such id')).toBeUndefined();
    });

    test.each([undefined, 'k'])('is made once for one id, before and after its end (rule: %s)', async (rule) => {
      const { operation, started } = gated({ k: new KeyRule('k') });
      const enqueue = (name) =>
        redis.open().cluster.enqueue(operation, { name, quick: true, ...(rule && { rule }) }, { id: 'one' });
      const jobs = await Promise.all([enqueue('a'), enqueue('a'), enqueue('a')]);
      const { cluster } = await redis.serving([operation]);
      await Promise.all(jobs.map((job) => job.join()));
      const late = await enqueue('b');
      await (await cluster.enqueue(operation, { name: 'last', quick: true, rule: 'k' })).join();
      expect([await late.getValue(), started()]).toEqual(['a', ['a', 'last']]);
    });

    test.each([undefined, 'k'])('that is urgent goes before those of default priority (rule: %s)', async (rule) => {
      const { operation, started } = gated({ k: new KeyRule('k') });
      const { cluster } = redis.open({ operations: [operation] });
      const jobs: any[] = [];
      for (const [name, priority] of [['last', Job.DECORATE], ['a'], ['b'], ['urgent', Job.INTERACTIVE]] as any) {
        jobs.push(await cluster.enqueue(operation, { name, quick: true, ...(rule && { rule }) }, { priority }));
      }
      await cluster.serve({ concurrency: 1 });
      await Promise.all(jobs.map((job) => job.join()));
      expect(started()).toEqual(['urgent', 'a', 'b', 'last']);
    });

    test('sleeps through its delay, and blocks nobody meanwhile', async () => {
      const { operation, started } = gated({ k: new KeyRule('k') });
      const { cluster } = await redis.serving([operation]);
      const enqueue = (name, delay) => cluster.enqueue(operation, { name, rule: 'k', quick: true }, { delay });
      const tomorrow = await enqueue('tomorrow', 86_400_000);
      await (await enqueue('soon', 1)).join();
      expect([await tomorrow.getState(), started()]).toEqual([Job.SLEEPING, ['soon']]);
    });

    test('that fails keeps its error, after as many attempts as asked for, each with a higher token', async () => {
      const { operation, runOf, runs } = gated();
      const { cluster } = await redis.serving([operation]);
      const job = await cluster.enqueue(operation, { name: 'a' }, { retry: { attempts: 3, delay: 1 } });
      const cause = new RangeError('Too wide');
      for (let n = 0; n < 3; n++)
        (await runOf('a', n)).fail(Object.assign(new Error(`No ${n}`, { cause }), { code: 'E_NO', at: new Date() }));

      const result = await job.join();
      expect(result).toMatchObject({ severity: Status.ERROR, message: 'No 2', cause: { code: 'E_NO', cause } });
      expect((result.cause as Error).stack).toContain('jobs.test.ts');
      expect(runs.map(({ fencingToken }) => fencingToken - runs[0].fencingToken)).toEqual([0, 1, 2]);
    });

    test('reaches onError with its last attempt only, also if that is the last because of a cancel', async () => {
      const { operation, runOf } = gated();
      const { cluster, errors } = await redis.serving([operation]);
      const options = { retry: { attempts: 2, delay: 0 } };
      const [heals, fails, deaf] = await Promise.all(
        ['heals', 'fails', 'deaf'].map((name) => cluster.enqueue(operation, { name }, options)),
      );
      for (const name of ['heals', 'fails']) (await runOf(name)).fail(new Error('First'));
      (await runOf('heals', 1)).finish();
      (await runOf('fails', 1)).fail(new Error('Last'));
      await Promise.all([heals.join(), fails.join()]);
      const run = await runOf('deaf');
      await deaf.cancel();
      await until(() => run.monitor.isCanceled());
      run.fail(new Error('Cancelled'));
      await deaf.join();
      expect(errors.map(({ status }) => status.message)).toEqual(['Last', 'Cancelled']);
    });

    test('ends with a TimeoutError, or with the status that it returns', async () => {
      const { operation, runOf } = gated();
      const { cluster } = await redis.serving([operation]);
      const slow = await cluster.enqueue(operation, { name: 'slow' }, { timeout: 1 });
      const odd = await cluster.enqueue(operation, { name: 'odd' });
      (await runOf('odd')).finish(Status.warning('Hm'));
      expect([(await slow.join()).cause, await odd.join()]).toMatchObject([
        { code: 'ERR_JOB_TIMEOUT' },
        Status.warning('Hm'),
      ]);
    });

    test('whose value JSON would change fails at once', async () => {
      const { operation, runOf, runs } = gated();
      const { cluster } = await redis.serving([operation]);
      const job = await cluster.enqueue(operation, { name: 'a' }, { retry: { attempts: 5, delay: 0 } });
      (await runOf('a')).finish({ at: new Date() });
      expect([(await job.join()).message, runs.length]).toEqual([
        expect.stringMatching(/value of operation "gated".*\.at is an instance of Date/),
        1,
      ]);
    });

    test('keeps the input that it had at the call', async () => {
      const { cluster } = await redis.serving([echo]);
      const input = { n: 1 };
      const enqueued = cluster.enqueue(echo, input);
      input.n = 2;
      await (await enqueued).join();
      expect(await (await enqueued).getValue()).toEqual({ n: 1 });
    });

    test.each(['123', 'a:b', 'a:b:c', '{x}', '"\'\\', 'wait', 'meta', 'a:lock', '日本🙂', '\ud800', '\0\n', '%003a'])(
      'may have %j as its id, its input and its cluster',
      async (text) => {
        const { cluster } = await redis.serving([echo], { name: text });
        await (await cluster.enqueue(echo, text, { id: text })).join();
        const job = (await cluster.get(text))!;
        expect([job.id, await job.getValue()]).toEqual([text, text]);
        expect(new Set((await redis.client.keys('*')).map((key) => /^umbra:\{[\w%]+\}:[\w%:.-]+$/.test(key)))).toEqual(
          new Set([true]),
        );
      },
    );
  });

  describe('a cancel from any process', () => {
    test.each([0, 86_400_000])(
      'ends a job with a delay of %d even with no worker, and it never runs',
      async (delay) => {
        const { operation, started } = gated();
        const job = await redis.open().cluster.enqueue(operation, { name: 'a' }, { delay });
        const joined = job.join();
        expect(await (await redis.open().cluster.get(job.id))!.cancel()).toBe(true);
        expect(await joined).toBe(Status.CANCEL_STATUS);

        await redis.serving([operation], { retention: 1, leaseTime: 400 });
        await eventually(async () => (await redis.leftovers()).length === 0);
        expect(started()).toEqual([]);
      },
    );

    test('aborts a running job, which is not tried again', async () => {
      const { operation, runOf, started } = gated();
      await redis.serving([operation]);
      const job = await redis.open().cluster.enqueue(operation, { name: 'deaf' }, { retry: { attempts: 3, delay: 0 } });
      const run = await runOf('deaf');
      expect(await job.cancel()).toBe(false);
      await until(() => run.monitor.isCanceled());
      run.fail(new Error('Broke while stopping'));
      expect([(await job.join()).message, started(), await job.cancel()]).toEqual([
        'Broke while stopping',
        ['deaf'],
        true,
      ]);
    });

    test('arrives even if its message is lost', async () => {
      const { operation, runOf } = gated();
      const { cluster } = await redis.serving([operation], { leaseTime: 2000 });
      const job = await cluster.enqueue(operation, { name: 'a' }, { id: 'a' });
      await runOf('a');
      await redis.client.hset('umbra:{test}:jobs:id-a', 'umbraCancel', 'asked');
      expect(await job.join()).toBe(Status.CANCEL_STATUS);
    });

    test("can also come from the worker's own manager", async () => {
      const { operation, runOf } = gated();
      const { cluster, manager } = await redis.serving([operation]);
      const job = await cluster.enqueue(operation, { name: 'a' });
      await runOf('a');
      manager.cancel();
      expect(await job.join()).toBe(Status.CANCEL_STATUS);
    });
  });

  describe('listeners', () => {
    test('hear of each attempt and of the end, on the UI executor', async () => {
      const { operation, runOf } = gated();
      const uiExecutor = new ManualExecutor();
      const job = await redis
        .open({}, { uiExecutor })
        .cluster.enqueue(operation, { name: 'a' }, { retry: { attempts: 2, delay: 86_400_000 } });
      const [onUI, atOnce, removed]: string[][] = [[], [], []];
      const listener = (log) =>
        Object.fromEntries(['running', 'sleeping', 'done'].map((type) => [type, (event) => log.push(event.type)]));
      job.addJobChangeListener(listener(onUI));
      job.addJobChangeListener(listener(atOnce), sameThread);
      const remove = job.addJobChangeListener(listener(removed));
      await redis.serving([operation]);
      (await runOf('a')).fail(new Error('Once'));
      await until(() => atOnce.includes('sleeping'));
      expect(await job.getState()).toBe(Job.SLEEPING);
      await job.cancel();
      await job.join();
      remove();

      expect([onUI, atOnce]).toEqual([[], ['running', 'sleeping', 'done']]);
      uiExecutor.drain();
      expect([onUI, removed]).toEqual([atOnce, []]);
    });

    test('from andThen come before join, also late, and a failing one stops no other', async () => {
      const { cluster, job: local, causes, started } = await redis.serving([echo]);
      const job = await cluster.enqueue(echo, 7);
      const heard: unknown[] = [];
      const joined = job.join();
      job
        .andThen(() => Promise.reject('thrown'))
        .andThen(local('next'))
        .andThen((event) => heard.push([event.job === job, event.value]));
      await joined;
      expect(heard).toEqual([[true, 7]]);
      await job.andThen({ done: ({ result }) => heard.push(result) }).join();
      await until(() => started.length > 0);
      expect([heard[1], started, causes()]).toEqual([Status.OK_STATUS, ['next'], ['thrown']]);
    });
  });

  describe('a stand-in', () => {
    async function shown() {
      const { operation, runOf } = gated();
      const { cluster, manager } = redis.open();
      const job = await cluster.enqueue(operation, { name: 'Far' });
      const model = new ProgressModel(manager);
      return {
        operation,
        runOf,
        job,
        manager,
        model,
        standIn: job.showIn(manager),
        row: () => model.getSnapshot().jobs[0],
      };
    }

    test('shows state, progress and result in a view', async () => {
      const { operation, runOf, standIn, row } = await shown();
      await until(() => row()?.state === 'waiting');
      await redis.serving([operation]);
      const { monitor, finish } = await runOf('Far');
      monitor.beginTask('Far', 2000);
      for (let step = 0; step < 1000; step++) monitor.worked(1);
      monitor.subTask('Half');
      await until(() => row().subTask === 'Half');
      expect(row()).toMatchObject({ name: 'Far', state: 'running', fraction: 0.5 });
      expect(Number(/cmdstat_publish:calls=(\d+)/.exec(await redis.client.info('commandstats'))![1])).toBeLessThan(500);
      finish(5);
      expect([await standIn.join(), standIn.getValue()]).toEqual([Status.OK_STATUS, 5]);
    });

    test.each(['waiting', 'running'])('passes on a cancel while %s', async (state) => {
      const { operation, job, model, row } = await shown();
      if (state === 'running') await redis.serving([operation]);
      await until(() => row()?.state === state);
      model.cancel(row().id);
      expect(await job.join()).toBe(Status.CANCEL_STATUS);
      await until(() => !row());
    });

    test("leaves the job alone at its manager's shutdown", async () => {
      const { job, manager } = await shown();
      await manager.shutdown();
      expect(await job.getState()).toBe(Job.WAITING);
    });
  });

  describe('a wait', () => {
    test('that begins after the end gives the result', async () => {
      const { cluster } = await redis.serving([echo]);
      const job = await redis.open().cluster.enqueue(echo, 1);
      await (await cluster.get(job.id))!.join();
      expect(await job.join()).toBe(Status.OK_STATUS);
    });

    test('ends when the job is removed, and its rule is freed', async () => {
      const { operation } = gated({ k: new KeyRule('k') });
      const { cluster } = redis.open({ operations: [operation], leaseTime: 1000 });
      const plain = await cluster.enqueue(operation, { name: 'plain' }, { id: 'plain' });
      const ruled = await cluster.enqueue(operation, { name: 'ruled', rule: 'k' }, { id: 'ruled' });
      const next = await cluster.enqueue(operation, { name: 'next', rule: 'k', quick: true });
      const joined = Promise.all([plain.join(), ruled.join()]);
      await eventually(async () => (await redis.client.pubsub('CHANNELS')).length > 0);
      const queue = new Queue('jobs', { connection: redis.client, prefix: 'umbra:{test}' });
      await Promise.all([queue.remove('id-plain'), queue.remove('id-ruled')]);
      await queue.close();

      expect(await joined).toMatchObject(Array(2).fill({ severity: Status.ERROR, cause: { code: 'ERR_JOB_REMOVED' } }));
      await cluster.serve();
      expect(await next.join()).toBe(Status.OK_STATUS);
    });

    test('ends with its signal, or with the cluster', async () => {
      const { cluster } = redis.open();
      const job = await cluster.enqueue(echo, 1);
      const controller = new AbortController();
      const [aborted, open] = [job.join({ signal: controller.signal }), watch(job.join())];
      controller.abort('enough');
      await expect(aborted).rejects.toBe('enough');
      await cluster.close();
      expect(open).toMatchObject({ state: 'rejected', value: { code: 'ERR_SHUT_DOWN' } });
      for (const call of [job.join(), job.getState(), cluster.enqueue(echo, 1), cluster.get('a')]) {
        await expect(call).rejects.toThrow('The cluster has been closed');
      }
    });
  });

  describe('a worker', () => {
    test('takes no more jobs than its concurrency, through the manager that it is given', async () => {
      const { operation, runOf, started } = gated();
      const manager = new JobManager();
      const { cluster } = await redis.serving([operation], {}, { concurrency: 2, manager });
      const jobs = await Promise.all(['a', 'b', 'c'].map((name) => cluster.enqueue(operation, { name })));
      await runOf('b');
      expect([await jobs[2].getState(), manager.stats().running, started()]).toEqual([Job.WAITING, 2, ['a', 'b']]);
      (await runOf('a')).finish();
      await runOf('c');
    });

    test('whose manager shuts down leaves its job to another', async () => {
      const { operation, runOf } = gated();
      const { manager } = await redis.serving([operation]);
      const job = await redis.open().cluster.enqueue(operation, { name: 'a' });
      await runOf('a');
      await manager.shutdown();
      await redis.serving([operation]);
      (await runOf('a', 1)).finish();
      expect(await job.join()).toBe(Status.OK_STATUS);
    });

    test('reports a job whose operation it lacks, and keeps it for one that has it', async () => {
      const { cluster, causes } = await redis.serving([gated().operation], { leaseTime: 400 });
      const job = await cluster.enqueue(echo, 1, { id: 'a:b' });
      await until(() => causes().length > 0);
      expect(causes()[0]).toMatchObject({
        code: 'ERR_UNKNOWN_OPERATION',
        message: expect.stringMatching(/"a:b".*"echo"/),
      });
      await cluster.close();
      const { cluster: newer } = await redis.serving([echo]);
      expect(await (await newer.get(job.id))!.join()).toBe(Status.OK_STATUS);
    });
  });

  test('finished jobs go after the retention, and nothing else is left', async () => {
    const { operation, runOf } = gated({ k: new KeyRule('k') });
    const { cluster } = await redis.serving([operation]);
    const jobs = await Promise.all(
      ['a', 'b', 'c'].map((name) => cluster.enqueue(operation, { name, rule: 'k' }, { id: name })),
    );
    await jobs[2].cancel();
    (await runOf('a')).finish();
    (await runOf('b')).fail(new Error('No'));
    await Promise.all(jobs.map((job) => job.join()));
    expect(await redis.ruleKeys()).toEqual([]);

    const { cluster: forgetful } = redis.open({ retention: 1, leaseTime: 200 });
    expect(await forgetful.get('a')).toBeDefined();
    await eventually(async () => (await redis.leftovers()).length === 0);
    expect(await cluster.get('a')).toBeUndefined();
  });
});
