import { describe, expect, jest, test } from '@jest/globals';
import { CHILD_TIMEOUT, runInChild } from '../support/child.js';

jest.setTimeout(CHILD_TIMEOUT + 10_000);

describe('a process', () => {
  test('stays alive for a delayed job and for a long line of waiting ones', async () => {
    const printed = await runInChild(`
      const manager = new JobManager({ concurrency: 1 });
      let ran = 0;
      for (let n = 0; n < 50_000; n++) manager.submit(() => ran++);
      manager.submit(() => print(ran), { delay: 30 });
    `);
    expect(printed).toEqual([50_000]);
  });

  test('exits when its jobs are finished, cancelled, asleep for good or waiting for a done', async () => {
    const printed = await runInChild(`
      await Job.create('finished', () => {}).schedule().join();
      Job.create('cancelled', () => {}).schedule(3_600_000).cancel();
      Job.create('asleep', () => {}).schedule(3_600_000).sleep();
      Job.create('woken', () => {}).schedule(3_600_000).wakeUp();
      Job.create('open', () => Job.ASYNC_FINISH).schedule();
      process.on('exit', () => print(Job.getJobManager().find().map((job) => job.getName()).sort()));
    `);
    expect(printed).toEqual([['asleep', 'open']]);
  });

  test('does not stay alive for the delay, series or retry of a job with keepAlive: false', async () => {
    const printed = await runInChild(`
      const [manager, keepAlive, hour] = [new JobManager(), false, 3_600_000];
      manager.submit(() => print('late'), { keepAlive, delay: hour });
      manager.submit(() => print('series'), { keepAlive, repeat: { rate: hour } });
      manager.submit(() => Status.error('again'), { keepAlive, retry: { attempts: 2, delay: hour } });
      manager.submit(() => print('early'), { keepAlive, delay: 20 });
      manager.submit(() => print('kept'), { delay: 40 });
      const drained = new JobManager();
      await manager.submit(() => {}, { delay: 50 });
      drained.submit(() => print('drained'), { keepAlive, delay: 20 });
      await drained.shutdown({ drain: true });
    `);
    expect(printed).toEqual(['series', 'early', 'kept', 'drained']);
  });

  test('does not fire a delay beyond 2^31 ms at once', async () => {
    const printed = await runInChild(`
      process.on('warning', ({ name }) => print(name));
      const job = Job.create('far', () => print('ran')).schedule(2 ** 31 + 5);
      await job.join({ signal: AbortSignal.timeout(20) }).catch(() => print(job.getState()));
      job.cancel();
    `);
    expect(printed).toEqual([1]);
  });

  test('gets its timers while a job, a listener or a caller schedules without end', async () => {
    const printed = await runInChild(`
      const manager = new JobManager();
      let stop = false;
      setTimeout(() => (stop = true), 20);
      const own = Job.create('own', () => void (stop || own.schedule()), { manager }).schedule();
      Job.create('follow', async () => {}, { manager }).andThen(({ job }) => stop || job.schedule()).schedule();
      while (!stop) await manager.submit(() => {});
      await manager.join();
      print('stopped');
    `);
    expect(printed).toEqual(['stopped']);
  });

  test('sees no unhandled rejection from a failing job, hook, listener or executor', async () => {
    const printed = await runInChild(`
      process.on('unhandledRejection', () => print('unhandled'));
      let reports = 0;
      const fail = () => Promise.reject(new Error('boom'));
      const job = Job.create('a', fail, { manager: new JobManager({ onError: () => reports++ }) });
      Object.assign(job, { shouldSchedule: fail, shouldRun: fail });
      job.andThen(fail).andThen(fail, sameThread).andThen(() => {}, { execute: fail }).schedule();
      process.on('exit', () => print(reports));
    `);
    expect(printed).toEqual([6]);
  });

  test('goes on after a job throws a revoked proxy', async () => {
    const printed = await runInChild(`
      const manager = new JobManager({ onError() {} });
      const { proxy, revoke } = Proxy.revocable({}, {});
      revoke();
      Job.create('a', () => { throw proxy; }, { manager }).schedule();
      print(await manager.submit(() => 'next'));
    `);
    expect(printed).toEqual(['next']);
  });
});

describe('memory', () => {
  test.each([
    ['finished', 'await job.schedule().join();'],
    ['cancelled in line', 'job.schedule().cancel();'],
    ['cancelled in their sleep', 'job.schedule(7_200_000).cancel();'],
    [
      'cancelled while blocked',
      `job.setRule(MultiRule.combine(rule, new KeyRule('held'))); job.schedule(); await manager.submit(() => {}); job.cancel();`,
    ],
    ['joined as a family', 'job.schedule(); await manager.join(family, { signal });'],
    ['heard through a guard', 'await job.andThen(() => job, manager.ui.guardOn(signal)).schedule().join();'],
    ['part of a progress group', 'job.setProgressGroup(group, 1); await job.schedule().join();'],
  ])('is not kept for jobs that were %s, or for their rules, families, values and contexts', async (_, use) => {
    const printed = await runInChild(`
      import { AsyncLocalStorage } from 'node:async_hooks';
      const request = new AsyncLocalStorage();
      const manager = new JobManager();
      const { signal } = (globalThis.controller = new AbortController());
      const group = (globalThis.group = manager.createProgressGroup());
      manager.addJobChangeListener({ done() {} });
      // A manager that ran empty might drop everything at once, so it stays busy.
      for (const name of ['holder', 'blocked']) {
        Job.create(name, () => Job.ASYNC_FINISH, { manager, signal, rule: new KeyRule('held') }).schedule();
      }
      Job.create('sleeper', () => {}, { manager }).schedule(3_600_000);

      const refs = [];
      async function useOne(n) {
        const [family, key, value, context] = [{}, {}, {}, {}];
        const custom = { contains: (other) => other === custom, isConflicting: (other) => other === custom };
        const rule = [new KeyRule(key), new PathRule('/a/' + n), custom][n % 3];
        const job = Job.create('a', () => value, { manager, rule, family, signal });
        for (const [kind, target] of Object.entries({ job, rule, family, key, value, context })) refs.push([kind, new WeakRef(target)]);
        await request.run(context, async () => { ${use} });
      }
      for (let n = 0; n < 60; n++) await useOne(n);
      await collect();
      print([refs.length, refs.filter(([, ref]) => ref.deref()).map(([kind]) => kind)]);
      manager.cancel();
    `);
    expect(printed).toEqual([[360, []]]);
  });

  test('does not grow with the paths, keys and families that a busy manager has seen', async () => {
    const [bytesPerJob] = await runInChild(`
      const manager = new JobManager();
      Job.create('holder', () => Job.ASYNC_FINISH, { manager, rule: new PathRule('/a/held') }).schedule();
      let n = 0;
      async function heapAfter(count) {
        for (const end = n + count; n < end; n++) {
          await manager.submit(() => {}, { family: 'f' + n, rule: MultiRule.combine(new PathRule('/a/' + n + '/b'), new KeyRule(n)) });
        }
        await collect();
        return process.memoryUsage().heapUsed;
      }
      const before = await heapAfter(10_000);
      print(((await heapAfter(50_000)) - before) / 50_000);
    `);
    expect(bytesPerJob).toBeLessThan(8);
  });
});
