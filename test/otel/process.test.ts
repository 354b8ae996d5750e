import { expect, jest, test } from '@jest/globals';
import { CHILD_TIMEOUT, runInChild } from '../support/child.js';

jest.setTimeout(CHILD_TIMEOUT);

test('the main entry and the thread pool load no OpenTelemetry', async () => {
  const loaded = await runInChild(`
    import { createRequire } from 'node:module';
    import 'umbra-jobs/threads';
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((file) => file.includes('@opentelemetry'));
    await new JobManager().submit(() => {});
    print(isLoaded());
    await import('umbra-jobs/otel');
    print(isLoaded());`);

  expect(loaded).toEqual([false, true]);
});

test('with no SDK the jobs run, and those that have ended are not kept by the job that they blocked', async () => {
  const printed = await runInChild(`
    import { instrument } from 'umbra-jobs/otel';
    const manager = new JobManager({ onError() {} });
    instrument(manager);
    const options = { manager, rule: new KeyRule('key') };
    const ended = Array.from({ length: 20 }, () => new WeakRef(Job.create('Fails', async () => Status.error('No'), options).schedule()));
    await manager.submit(async () => {
      await collect();
      print(ended.filter((job) => job.deref()).length);
    }, { rule: options.rule });`);

  expect(printed).toEqual([0]);
});
