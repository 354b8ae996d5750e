import { expect, test } from '@jest/globals';
import { context, createTraceState, ROOT_CONTEXT, SpanKind, trace } from '@opentelemetry/api';
import { defineOperation, KeyRule, Status } from 'umbra-jobs';
import { ThreadPool } from 'umbra-jobs/threads';
import { describeWithRedis, gated, until, useRedis } from '../redis/harness.js';
import { whereAmI } from './fixtures/operations.js';
import { activeSpanId, idOf, parentOf, sdk, waitOf } from './harness.js';

const look = defineOperation({ id: 'look', name: 'Look', run: async () => (await null, activeSpanId()) });
const fail = defineOperation({ id: 'fail', run: () => Status.error('No') });
const HOUR = 3_600_000;

describeWithRedis('an instrumented cluster', () => {
  const redis = useRedis();
  const hashOf = (id: string) => `umbra:{test}:jobs:id-${id}`;
  const storedTrace = async (id: string) => JSON.parse((await redis.client.hget(hashOf(id), 'data'))!).trace;
  const backdate = (id: string) => redis.client.hincrby(hashOf(id), 'timestamp', -HOUR);

  function open(options = {}, managerOptions = {}) {
    const [opened, otel] = [redis.open(options, managerOptions), sdk()];
    return { ...opened, ...otel, stop: otel.instrument(opened.cluster) };
  }

  test('the trace goes on through Redis, a restart and a thread', async () => {
    const producer = open();
    const caller = {
      traceId: 'a'.repeat(32),
      spanId: 'b'.repeat(16),
      traceFlags: 1,
      traceState: createTraceState('x=1'),
    };
    await context.with(trace.setSpanContext(ROOT_CONTEXT, caller), () =>
      producer.cluster.enqueue(whereAmI, undefined, { id: 'A' }),
    );
    await producer.cluster.close();
    const [sent] = producer.enqueues();
    expect(parentOf(sent)).toBe(caller.spanId);
    expect(await storedTrace('A')).toEqual({
      traceparent: `00-${caller.traceId}-${idOf(sent)}-01`,
      tracestate: 'x=1',
    });
    await backdate('A');

    const worker = open({ operations: [whereAmI] });
    const pool = new ThreadPool({ module: new URL('./fixtures/operations.js', import.meta.url), maxThreads: 1 });
    await worker.request(() => worker.cluster.serve({ pool })).result;
    const job = (await worker.cluster.get('A'))!;
    await job.join().finally(() => pool.close());

    const [span] = worker.spans();
    expect([span.name, span.kind, parentOf(span)]).toEqual(['process test', SpanKind.CONSUMER, idOf(sent)]);
    expect(await job.getValue()).toMatchObject({ traceId: caller.traceId, parent: idOf(span), state: 'x=1' });
    expect(span.attributes).toMatchObject({
      'messaging.system': 'umbra-jobs',
      'messaging.destination.name': 'test',
      'messaging.operation.type': 'process',
      'messaging.message.id': 'A',
      'umbra.operation.id': 'where',
      'umbra.job.wait.reason': 'noWorker',
    });
    expect(waitOf(span)[0]).toBeGreaterThanOrEqual(3600);
  });

  test.each(['before', 'after'])('it works %s serve, on a manager of its own', async (when) => {
    const [{ cluster }, otel] = [redis.open({ operations: [look], manager: undefined }), sdk()];
    if (when === 'after') await cluster.serve();
    const stop = otel.instrument(cluster);
    if (when === 'before') await cluster.serve();
    const run = async () => {
      const { spanId, result } = otel.request(() => cluster.enqueue(look));
      const job = await result;
      await job.join();
      return { spanId, value: await job.getValue(), stored: await storedTrace(job.id) };
    };
    const traced = await run();
    stop();

    expect(await run()).toMatchObject({ value: undefined, stored: undefined });
    expect(otel.spans().map((span) => [parentOf(span), idOf(span)])).toEqual([
      [idOf(otel.enqueues()[0]), traced.value],
    ]);
    expect(otel.enqueues().map(parentOf)).toEqual([traced.spanId]);
  });

  test('with its manager instrumented too, each job is traced and counted once', async () => {
    const { operation, runOf } = gated();
    const { cluster, manager, instrument, spans, totals, held } = open({ operations: [operation] });
    await manager.submit(() => {}, { name: 'Not instrumented' });
    instrument(manager);
    await cluster.serve({ concurrency: 1 });
    const job = await cluster.enqueue(operation, { name: 'Stored' });
    const standIn = job.showIn(manager);
    await cluster.enqueue(operation, { name: 'Later' }, { delay: HOUR });
    const local = held('Local').schedule();
    const run = await runOf('Stored');

    expect(await totals('umbra.job.count', 'umbra.job.state')).toEqual({ running: 1, waiting: 0, sleeping: 0 });
    expect(await totals('umbra.queue.job.count', 'umbra.job.state')).toEqual({
      running: 1,
      waiting: 0,
      sleeping: 1,
      succeeded: 0,
      failed: 0,
      canceled: 0,
    });
    run.finish();
    await standIn.join();
    await local.finish();
    expect(spans().map(({ name }) => name)).toEqual(['process test', 'Local']);
    expect(await totals('umbra.job.results', 'messaging.destination.name')).toEqual({ test: 1, undefined: 1 });
  });

  test('attempts are siblings, onError has the last one, and each waits from when it is due', async () => {
    const logged: unknown[] = [];
    const { cluster, request, spans, enqueues } = open(
      { operations: [fail] },
      { onError: () => logged.push(activeSpanId()) },
    );
    const options = { id: 'A', retry: { attempts: 2, delay: 1 } };
    const job = await request(() => cluster.enqueue(fail, undefined, options)).result;
    const spanId = idOf(enqueues()[0]);
    await backdate('A');
    await cluster.serve();
    await job.join();
    await job.retry();
    await until(() => spans().length === 4);

    expect(
      spans().map((span) => [
        parentOf(span),
        span.attributes['umbra.job.attempt'],
        span.attributes['umbra.job.result'],
        waitOf(span)[0] >= 3600,
      ]),
    ).toEqual([
      [spanId, 1, 'retried', true],
      [spanId, 2, 'failed', false],
      [spanId, 1, 'retried', false],
      [spanId, 2, 'failed', false],
    ]);
    expect(logged).toEqual([spans()[1], spans()[3]].map(idOf));
  });

  test('a delay is no wait', async () => {
    const { cluster, spans } = open({ operations: [look] });
    const job = await cluster.enqueue(look, undefined, { id: 'A', delay: HOUR });
    await backdate('A');
    await redis.client.zadd('umbra:{test}:jobs:delayed', 0, 'id-A');
    await cluster.serve();
    await job.join();

    expect(waitOf(spans()[0])[0]).toBeLessThan(3600);
  });

  test.each([1, 2])('at concurrency %d, a span has the id of the job that held its rule', async (concurrency) => {
    const { operation } = gated({ key: new KeyRule('key') });
    const { cluster, spans } = open({ operations: [operation] });
    for (const id of ['A:1', 'B', 'C'])
      await cluster.enqueue(operation, { name: id, rule: 'key', quick: true }, { id });
    await Promise.all(['A%003a1', 'C'].map(backdate));
    await cluster.serve({ concurrency });
    await until(() => spans().length === 3);

    expect(spans().map((span) => [waitOf(span)[1], span.attributes['umbra.job.blocked_by.id']])).toEqual([
      ['noWorker', undefined],
      ['rule', 'A:1'],
      ['rule', 'B'],
    ]);
    expect(waitOf(spans()[2])[0]).toBeGreaterThanOrEqual(3600);
  });

  test('a job that finds the worker busy has waited for a worker, and one that does not for the queue', async () => {
    const { operation, runOf } = gated();
    const { cluster, spans } = open({ operations: [operation] });
    await cluster.serve({ concurrency: 1 });
    await cluster.enqueue(operation, { name: 'A' });
    const run = await runOf('A');
    const next = await cluster.enqueue(operation, { name: 'B', quick: true }, { id: 'B' });
    await backdate('B');
    run.finish();
    await next.join();
    await cluster.suspend();
    const last = await cluster.enqueue(operation, { name: 'C', quick: true });
    await cluster.resume();
    await last.join();

    expect(
      spans()
        .slice(1)
        .map((span) => waitOf(span)[1]),
    ).toEqual(['noWorker', 'queue']);
  });

  test('a schedule stores no trace, and one that cannot be read is ignored', async () => {
    const { cluster, request, spans } = open({ operations: [look] });
    await request(() => cluster.enqueue(look, undefined, { id: 'A' })).result;
    const data = JSON.parse((await redis.client.hget(hashOf('A'), 'data'))!);
    await redis.client.hset(hashOf('A'), 'data', JSON.stringify({ ...data, trace: { traceparent: 7 } }));
    await request(() => cluster.setSchedule('often', look, undefined, { every: 20 })).result;
    await request(() => cluster.serve()).result;
    await until(() => spans().length >= 2);

    expect(spans().slice(0, 2).map(parentOf)).toEqual([undefined, undefined]);
  });

  test('a Redis that does not answer holds up no other metric, and a closed cluster is not asked', async () => {
    const { cluster, manager, instrument, reader } = open();
    instrument(manager);
    await cluster.stats();
    const collect = async () => {
      const { errors, resourceMetrics } = await reader.collect();
      return { errors, names: resourceMetrics.scopeMetrics[0].metrics.map(({ descriptor }) => descriptor.name) };
    };
    await redis.client.call('client', 'pause', HOUR, 'write');
    const paused = await collect().finally(() => redis.client.call('client', 'unpause'));
    await cluster.close();

    expect(paused).toMatchObject({
      errors: [{ message: expect.stringContaining('did not count') }],
      names: ['umbra.job.count'],
    });
    expect((await collect()).errors).toEqual([]);
  });
});
