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

test('an SDK that is registered later, with another copy of the API, gets spans and the counts of a producer', async () => {
  const printed = await runInChild(`
    import { createRequire } from 'node:module';
    import { defineOperation } from 'umbra-jobs';
    import { instrument } from 'umbra-jobs/otel';
    import { JobStore } from 'umbra-jobs/sqlite';
    const store = new JobStore({ file: ':memory:' });
    instrument(store);

    // From API 1.10 on, require loads a second copy by itself.
    const require = createRequire(import.meta.url);
    for (const file of Object.keys(require.cache)) delete require.cache[file];
    const { trace, metrics } = require('@opentelemetry/api');
    const { BasicTracerProvider } = require('@opentelemetry/sdk-trace-base');
    const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
    const reader = new (class extends MetricReader {})();
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
    trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [{ onStart() {}, onEnd: (span) => print(span.name) }] }));

    await store.enqueue(defineOperation({ id: 'mail', run() {} }));
    const [{ dataPoints }] = (await reader.collect()).resourceMetrics.scopeMetrics[0].metrics;
    print(dataPoints.filter(({ value }) => value > 0).map(({ attributes }) => attributes['umbra.job.state']));
    await store.close();`);

  expect(printed).toEqual(['send :memory:', ['waiting']]);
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
