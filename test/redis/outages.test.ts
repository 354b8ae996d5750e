import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { Job as BullJob, Queue, RedisQueueBackend, Worker } from 'bullmq';
import { Job, KeyRule, Status } from 'umbra-jobs';
import { advance } from '../support/fake-clock.js';
import { runInChild } from '../support/child.js';
import { gate, watch } from '../support/jobs.js';
import { describeWithRedis, eventually, gated, until, useRedis } from './harness.js';

const RULES = { k: new KeyRule('k') };
const leaseTime = 1000;

describeWithRedis('a cluster in trouble', () => {
  const redis = useRedis('--appendonly', 'yes', '--appendfsync', 'always');
  afterEach(() => void jest.restoreAllMocks());

  async function whileDown(how: string, action: () => Promise<unknown>) {
    if (how === 'down') await redis.server.kill();
    else redis.server.signal('SIGSTOP');
    await action().finally(() => (how === 'down' ? redis.server.boot() : redis.server.signal('SIGCONT')));
  }

  describe.each(['down', 'frozen'])('with Redis %s', (how) => {
    test('enqueue fails instead of hanging, and works again afterwards', async () => {
      const { operation } = gated();
      const { cluster } = redis.open({ requestTimeout: 500 });
      await eventually(() =>
        cluster.get('a').then(
          () => true,
          () => false,
        ),
      );
      await whileDown(how, () =>
        expect(cluster.enqueue(operation, { name: 'a' })).rejects.toMatchObject({ code: 'ERR_REDIS_UNAVAILABLE' }),
      );
      await eventually(() => cluster.enqueue(operation, { name: 'b' }).catch(() => false));
    });

    test('a run is aborted, its success is not reported, and it runs again', async () => {
      const { operation, runOf } = gated(RULES);
      const { cluster } = await redis.serving([operation], { leaseTime });
      const job = await cluster.enqueue(operation, { name: 'deaf', rule: 'k' });
      const joined = job.join();
      const first = await runOf('deaf');
      await whileDown(how, async () => {
        await until(() => first.monitor.isCanceled());
        first.finish('stale');
      });
      const second = await runOf('deaf', 1);
      second.finish('fresh');

      expect([await joined, await job.getValue()]).toEqual([Status.OK_STATUS, 'fresh']);
      expect([first.monitor.signal.reason.code, second.fencingToken > first.fencingToken]).toEqual([
        'ERR_LEASE_LOST',
        true,
      ]);
    });

    test.each(['{ timeout: 100 }', ''])(
      'close(%s) returns, and leaves nothing that keeps the process alive',
      async (options) => {
        const signal = how === 'down' ? 'SIGKILL' : 'SIGSTOP';
        const pid = /process_id:(\d+)/.exec(await redis.client.info('server'))![1];
        const child = runInChild(`
        import { defineOperation } from 'umbra-jobs';
        import { Cluster } from 'umbra-jobs/bullmq';
        let began;
        const running = new Promise((resolve) => (began = resolve));
        const endless = defineOperation({ id: 'endless', run: () => (began(), new Promise(() => {})) });
        const manager = new JobManager({ onError() {} });
        const cluster = new Cluster({ name: 'test', connection: '${redis.server.url}', operations: [endless], manager, leaseTime: 1000, requestTimeout: 1000 });
        await cluster.serve();
        const joined = (await cluster.enqueue(endless)).join().catch(({ code }) => code);
        await running;
        process.kill(${pid}, '${signal}');
        await cluster.close(${options});
        print(await joined);
        setTimeout(() => print(process.getActiveResourcesInfo().filter((kind) => !/Pipe|TTY/.test(kind))), 1500).unref();`);
        const printed = await child.finally(async () => (await redis.server.kill(), redis.server.boot()));
        expect(printed).toEqual(['ERR_SHUT_DOWN']);
      },
    );
  });

  test.each([
    ['BullMQ waits to reconnect', 'process.kill(pid, "SIGKILL"); await reconnecting'],
    ['a new connection gets no answer', 'await breakThenFreeze()'],
  ])('close leaves nothing that keeps the process alive while %s', async (_, trouble) => {
    const pid = /process_id:(\d+)/.exec(await redis.client.info('server'))![1];
    const child = runInChild(`
      import { once } from 'node:events';
      import { RedisQueueBackend } from 'bullmq';
      import { defineOperation } from 'umbra-jobs';
      import { Cluster } from 'umbra-jobs/bullmq';
      const pid = ${pid};
      let began, onWait, onReconnect;
      const running = new Promise((resolve) => (began = resolve));
      const reconnecting = new Promise((resolve) => (onReconnect = resolve));
      const { waitForJob, reconnectBlocking } = RedisQueueBackend.prototype;
      RedisQueueBackend.prototype.reconnectBlocking = function () {
        onReconnect();
        return reconnectBlocking.call(this);
      };
      RedisQueueBackend.prototype.waitForJob = function () {
        onWait?.(this);
        return waitForJob.call(this, onWait ? 2 : 0.05);
      };
      const endless = defineOperation({ id: 'endless', run: () => (began(), new Promise(() => {})) });
      const manager = new JobManager({ onError() {} });
      const cluster = new Cluster({ name: 'test', connection: '${redis.server.url}', operations: [endless], manager });
      await cluster.serve();
      await cluster.enqueue(endless);
      await running;
      const blocking = await (await new Promise((resolve) => (onWait = resolve))).queue.blockingClient;
      await new Promise(setImmediate);
      async function breakThenFreeze() {
        process.kill(pid, 'SIGSTOP');
        blocking.stream.destroy();
        await once(blocking, 'connect');
      }
      ${trouble};
      await cluster.close({ timeout: 0 });
      print('closed');
      setTimeout(() => (print(process.getActiveResourcesInfo()), process.exit()), 1500).unref();`);
    const printed = await child.finally(async () => (await redis.server.kill(), redis.server.boot()));
    expect(printed).toEqual(['closed']);
  });

  test('a call that is made while Redis is known to be down says so, and never takes effect', async () => {
    const { operation } = gated();
    const { cluster, causes } = redis.open({ requestTimeout: 500, operations: [operation] });
    await whileDown('down', async () => {
      await expect(cluster.enqueue(operation, { name: 'a' }, { id: 'a' })).rejects.toThrow(
        /Nothing was sent.*ECONNREFUSED/,
      );
      await expect(cluster.serve()).rejects.toMatchObject({ code: 'ERR_REDIS_UNAVAILABLE' });
    });
    await eventually(() =>
      cluster.get('b').then(
        () => true,
        () => false,
      ),
    );
    expect([await cluster.get('a'), causes().length]).toEqual([undefined, 1]);
  });

  test('of a burst that a frozen Redis leaves unanswered, the part that was not sent never takes effect', async () => {
    const { operation } = gated();
    const { cluster } = redis.open({ requestTimeout: 500 });
    const enqueue = (id: string) => cluster.enqueue(operation, { name: id }, { id });
    await eventually(() => enqueue('before').catch(() => false));
    const ids = Array.from({ length: 300 }, (_, n) => `${n}`);
    let errors: Error[] = [];
    await whileDown('frozen', async () => (errors = await Promise.all(ids.map((id) => enqueue(id).catch((e) => e)))));
    await eventually(() => enqueue('after').catch(() => false));

    const stored = await Promise.all(ids.map((id) => redis.client.exists(`umbra:{test}:jobs:id-${id}`)));
    const expected = ids.map((_, n) => (n < 250 ? ['It may yet take effect', 1] : ['Nothing was sent', 0]));
    expect(errors.map(({ message }, n) => [message.split('ms. ')[1], stored[n]])).toEqual(expected);
  });

  test('a call does not time out while Redis is answering earlier ones', async () => {
    const { operation } = gated();
    const { cluster } = redis.open({ requestTimeout: 1000 });
    await eventually(() =>
      cluster.get('a').then(
        () => true,
        () => false,
      ),
    );
    const answers = [gate(), gate()];
    const add = jest.spyOn(Queue.prototype, 'add');
    for (const { promise } of answers) add.mockImplementationOnce(() => promise);
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    try {
      const calls = answers.map(() => watch(cluster.enqueue(operation, { name: 'a' })));
      for (const { open } of answers) {
        await advance(900);
        open();
      }
      await advance();
      expect(calls.map(({ state }) => state)).toEqual(['resolved', 'resolved']);
    } finally {
      jest.useRealTimers();
    }
  });

  test.each([
    ['Redis answers each of its two steps', 900, true],
    ['its own process is too busy to send it', 5000, false],
  ])('an enqueue with a rule does not time out while %s', async (_title, delay, isSent) => {
    const { operation } = gated(RULES);
    const { cluster } = redis.open({ requestTimeout: 1000 });
    await eventually(() => cluster.enqueue(operation, { name: 'a' }).catch(() => false));
    const turns = () => new Promise(setImmediate).then(() => new Promise(setImmediate));
    const added = gate();
    const add = jest.spyOn(Queue.prototype, 'add').mockImplementationOnce(() => added.promise);
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    try {
      // So that the last answer is on the fake clock.
      await cluster.get('a');
      const call = watch(cluster.enqueue(operation, { name: 'b', rule: 'k' }));
      await whileDown('frozen', async () => {
        if (isSent) await new Promise(setImmediate);
        jest.advanceTimersByTime(delay);
        await turns();
      });
      while (add.mock.calls.length === 0) await new Promise(setImmediate);
      await advance(900);
      await turns();
      added.open();
      await advance();
      expect(call.state).toBe('resolved');
    } finally {
      jest.useRealTimers();
    }
  });

  test.each([
    ['waits while Redis works off the calls made before it', 'before', 'resolved'],
    ['is not held up by calls made after it', 'after', 'rejected'],
  ])('close %s', async (_title, when, lastState) => {
    const { operation } = gated();
    const { cluster } = redis.open({ requestTimeout: 1000 });
    await eventually(() => cluster.enqueue(operation, { name: 'a' }).catch(() => false));
    const answers = [gate(), gate(), gate()];
    const add = jest.spyOn(Queue.prototype, 'add');
    for (const { promise } of answers) add.mockImplementationOnce(() => promise);
    const enqueue = () => watch(cluster.enqueue(operation, { name: 'a' }));
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    try {
      const calls = when === 'before' ? [enqueue(), enqueue(), enqueue()] : [enqueue()];
      const closed = cluster.close();
      await advance(1);
      while (calls.length < answers.length) calls.push(enqueue());
      for (const { open } of answers) {
        await advance(900);
        open();
      }
      await closed;
      await advance();
      expect(calls.map(({ state }) => state)).toEqual(['resolved', lastState, lastState]);
    } finally {
      jest.useRealTimers();
    }
  });

  test('a job that is handed back wakes an idle worker', async () => {
    const { operation, runOf } = gated();
    const leaving = await redis.serving([operation], {}, { concurrency: 1 });
    await leaving.cluster.enqueue(operation, { name: 'a' });
    await runOf('a');
    // By itself it would look again within seconds.
    const { waitForJob } = RedisQueueBackend.prototype;
    jest.spyOn(RedisQueueBackend.prototype, 'waitForJob').mockImplementation(function (this: RedisQueueBackend) {
      return waitForJob.call(this, 3600);
    });
    await redis.serving([operation]);
    await eventually(async () => (await redis.client.info('clients')).includes('blocked_clients:1'));
    await leaving.manager.shutdown();
    expect((await runOf('a', 1)).monitor.isCanceled()).toBe(false);
  });

  test('a lease lasts 30 s by default', async () => {
    const fetch = jest.spyOn(RedisQueueBackend.prototype, 'moveToActive');
    await redis.serving([gated().operation]);
    await until(() => fetch.mock.calls.length > 0);
    expect(fetch.mock.contexts[0].queue.opts.lockDuration).toBe(30_000);
  });

  test('a wait survives the loss of its subscription', async () => {
    const { operation, runOf } = gated();
    await redis.serving([operation]);
    const job = await redis.open().cluster.enqueue(operation, { name: 'a' });
    const running = new Promise((running) => job.addJobChangeListener({ running }));
    const [joined, run] = [job.join(), await runOf('a'), await running];
    await redis.client.client('KILL', 'TYPE', 'PUBSUB');
    run.finish();
    expect(await joined).toBe(Status.OK_STATUS);
  });

  describe('closing', () => {
    test('lets a long job finish, once, and takes no other', async () => {
      const { operation, runOf, started } = gated();
      const { cluster } = await redis.serving([operation], { leaseTime });
      const job = await cluster.enqueue(operation, { name: 'long' });
      const [joined, run] = [job.join(), await runOf('long')];
      const renewals = jest.spyOn(BullJob.prototype, 'extendLock');
      const closed = cluster.close();
      const seen = watch(closed);
      const { manager, cluster: other } = await redis.serving([operation], { leaseTime });
      await other.enqueue(operation, { name: 'next' });
      // Four renewals make one lease.
      await until(() => renewals.mock.contexts.filter((renewed: any) => renewed.data.name === 'long').length >= 8);
      expect([seen.state, manager.find().map((local) => local.getName())]).toEqual(['pending', ['next']]);

      run.finish();
      await closed;
      expect([await joined, started()]).toEqual([Status.OK_STATUS, ['long', 'next']]);
    });

    test('aborts a job at the deadline, which keeps its rule and runs again elsewhere', async () => {
      const { operation, runOf, started } = gated(RULES);
      const { cluster } = await redis.serving([operation], { leaseTime });
      for (const name of ['deaf', 'next']) await cluster.enqueue(operation, { name, rule: 'k' });
      const first = await runOf('deaf');
      await cluster.close({ timeout: 10 });
      expect(first.monitor.isCanceled()).toBe(true);

      await redis.serving([operation], { leaseTime });
      (await runOf('deaf', 1)).finish();
      await runOf('next');
      expect(started()).toEqual(['deaf', 'deaf', 'next']);
    });
  });

  describe('a crash is repaired', () => {
    /** The call never comes back, as if its process had died just before it. */
    function dieAt(target, method: string) {
      const reached = gate();
      jest.spyOn(target, method).mockImplementationOnce(() => (reached.open(), new Promise(() => {})));
      return reached.promise;
    }

    test('between taking a rule and adding the job', async () => {
      const { operation, started } = gated(RULES);
      const { cluster: doomed } = redis.open();
      const died = dieAt(Queue.prototype, 'add');
      doomed.enqueue(operation, { name: 'a', rule: 'k', quick: true }).catch(() => {});
      await died;
      await doomed.close({ timeout: 0 });

      const { cluster } = await redis.serving([operation], { leaseTime });
      await (await cluster.enqueue(operation, { name: 'b', rule: 'k', quick: true })).join();
      expect([started(), await redis.ruleKeys()]).toEqual([['a', 'b'], []]);
    });

    test.each([
      ['between freeing a rule and promoting the next job', () => dieAt(RedisQueueBackend.prototype, 'promote')],
      [
        'between finishing a job and freeing its rule',
        () => {
          const { emit } = Worker.prototype;
          const reached = gate();
          jest.spyOn(Worker.prototype, 'emit').mockImplementation(function (this: any, ...args) {
            return args[0] === 'completed' ? (reached.open(), true) : emit.apply(this, args as any);
          });
          return reached.promise;
        },
      ],
    ])('%s', async (_, die) => {
      const { operation, runOf, started } = gated(RULES);
      const { cluster: doomed } = await redis.serving([operation]);
      const { cluster } = redis.open({ operations: [operation], leaseTime });
      const jobs = [
        await cluster.enqueue(operation, { name: 'a', rule: 'k' }),
        await cluster.enqueue(operation, { name: 'b', rule: 'k', quick: true }),
      ];
      const joined = Promise.all(jobs.map((job) => job.join()));
      const died = die();
      (await runOf('a')).finish();
      await died;
      await doomed.close({ timeout: 0 });
      jest.restoreAllMocks();

      await cluster.serve();
      expect([await joined, started()]).toEqual([
        [Status.OK_STATUS, Status.OK_STATUS],
        ['a', 'b'],
      ]);
    });

    test('of a worker whose job is then cancelled', async () => {
      const { operation, runOf } = gated(RULES);
      const { cluster: doomed } = await redis.serving([operation], { leaseTime });
      const job = await redis.open({ leaseTime }).cluster.enqueue(operation, { name: 'deaf', rule: 'k' });
      await runOf('deaf');
      await doomed.close({ timeout: 0 });
      await job.cancel();
      expect([await job.join(), await job.getState()]).toEqual([Status.CANCEL_STATUS, Job.NONE]);
      await eventually(async () => (await redis.ruleKeys()).length === 0);
    });
  });
});
