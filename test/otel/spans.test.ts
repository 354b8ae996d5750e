import { describe, expect, jest, test } from '@jest/globals';
import { AsyncLocalStorage } from 'node:async_hooks';
import { context, metrics, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { AlwaysOffSampler } from '@opentelemetry/sdk-trace-base';
import { Job, JobManager, sameThread, Status, UIJob } from 'umbra-jobs';
import { instrument } from 'umbra-jobs/otel';
import { recordOf } from '../../src/jobs/api/job.js';
import { advance, pause, setUp, throwing, untilAborted, useFakeClock } from '../support/fake-clock.js';
import { EVENT_TYPES } from '../support/jobs.js';
import { activeSpanId, idOf, parentOf, sdk } from './harness.js';

useFakeClock();

function traced(managerOptions = {}, tracerOptions = {}) {
  const [world, otel] = [setUp(managerOptions), sdk(tracerOptions)];
  return { ...world, ...otel, stop: otel.instrument(world.manager) };
}

const resultOf = (span) => span.attributes['umbra.job.result'];

describe.each([true, false])('with trackContext %s', (trackContext) => {
  test('a span is a child of whatever scheduled the job, and is active in its body', async () => {
    const { manager, request, spans } = traced({ trackContext, concurrency: 1 });
    const body = async () => [activeSpanId(), (await pause(5), activeSpanId())];
    const requests = ['A', 'B'].map((name) => request(() => manager.submit(body, { name, priority: Job.SHORT })));
    void manager.submit(body, { name: 'C' });
    await advance(15);

    const [a, b, c] = spans();
    expect([a, b, c].map(parentOf)).toEqual([requests[0].spanId, requests[1].spanId, undefined]);
    expect(await requests[1].result).toEqual([idOf(b), idOf(b)]);
    expect([a.name, a.kind, a.status.code]).toEqual(['A', SpanKind.INTERNAL, SpanStatusCode.UNSET]);
    expect(b.attributes).toEqual({
      'umbra.job.name': 'B',
      'umbra.job.priority': 'short',
      'umbra.job.attempt': 1,
      'umbra.job.wait.duration': 0.005,
      'umbra.job.wait.reason': 'noWorker',
      'umbra.job.result': 'succeeded',
    });
  });

  test('jobs that a job schedules, and the items of a map, are its children', async () => {
    const { manager, spans } = traced({ trackContext });
    const each = () => manager.map([1, 2, 3], () => pause(1), { concurrency: 1 });
    void manager.submit(async () => (await pause(1), each()), { name: 'Outer' });
    await advance(10);

    const childrenOf = (parent) => spans().filter((span) => parentOf(span) === idOf(parent));
    const maps = childrenOf(spans().find(({ name }) => name === 'Outer'));
    expect(maps.map((map) => childrenOf(map).map(({ name }) => name))).toEqual([Array(3).fill('Map item')]);
  });

  test('each attempt is a span with its own result, a timeout included', async () => {
    const { job, request, spans } = traced({ trackContext });
    const bodies = [throwing(new RangeError('Too far')), untilAborted, () => {}];
    const flaky = job('Flaky', { timeout: 50, retry: { attempts: 3, delay: 10 } }, (monitor) =>
      bodies.shift()!(monitor),
    );
    const { spanId } = request(() => flaky.schedule());
    await advance(200);

    expect(spans().map(parentOf)).toEqual([spanId, spanId, spanId]);
    expect(
      spans().map(({ attributes: a }) => [a['umbra.job.attempt'], a['umbra.job.result'], a['error.type']]),
    ).toEqual([
      [1, 'retried', 'RangeError'],
      [2, 'retried', 'TimeoutError'],
      [3, 'succeeded', undefined],
    ]);
    expect(spans()[0].status).toEqual({ code: SpanStatusCode.ERROR, message: 'Too far' });
    expect(spans()[0].events[0].attributes).toEqual({
      'exception.type': 'RangeError',
      'exception.message': 'Too far',
      'exception.stacktrace': expect.stringContaining('spans.test'),
    });
  });

  test('onError has the span of the failed attempt, and listeners have none', async () => {
    const other = new AsyncLocalStorage();
    const [logged, heard] = [[] as any[], new Set()];
    const onError = async () => logged.push([(await null, trace.getActiveSpan()?.spanContext()), other.getStore()]);
    const { manager, job, request, spans } = traced({ trackContext, onError });
    const listener = () => Object.fromEntries(EVENT_TYPES.map((type) => [type, () => heard.add(activeSpanId())]));
    manager.addJobChangeListener(listener());
    const failing = job('Failing', { retry: { attempts: 2, delay: 1 } }, (_monitor, done) => {
      void pause(1).then(() => done(Status.error('No')));
      return Job.ASYNC_FINISH;
    });
    failing.addJobChangeListener(listener(), sameThread);
    const { traceId } = request(() => other.run('secret', () => failing.schedule()));
    await advance(10);

    expect(logged).toEqual([[expect.objectContaining({ traceId, spanId: idOf(spans()[1]) }), undefined]]);
    expect([...heard]).toEqual([undefined]);
  });

  test('the later runs of a series begin traces of their own, with a link to what scheduled it', async () => {
    const { job, request, spans } = traced({ trackContext });
    const series = job('Tick', { repeat: { delay: 10 } });
    const first = request(() => series.schedule());
    await advance(25);
    series.cancel();
    const second = request(() => series.schedule());
    await advance();
    series.cancel();

    expect(spans().map(parentOf)).toEqual([first.spanId, undefined, undefined, second.spanId]);
    expect(spans().map(({ links }) => links[0]?.context.spanId)).toEqual([
      undefined,
      first.spanId,
      first.spanId,
      undefined,
    ]);
  });

  test('a rerun is no child of the run before it', async () => {
    const { job, request, spans } = traced({ trackContext });
    const save = job(
      'Save',
      {},
      (_monitor, done) => (void pause(5).then(() => done(Status.OK_STATUS)), Job.ASYNC_FINISH),
    );
    const first = request(() => save.schedule());
    await advance(1);
    const second = request(() => save.schedule());
    await advance(20);

    expect(spans().map(parentOf)).toEqual([first.spanId, trackContext ? second.spanId : undefined]);
  });
});

test('the body keeps the baggage and the other async values of its caller', async () => {
  const { manager } = traced();
  const other = new AsyncLocalStorage();
  const caller = propagation.setBaggage(context.active(), propagation.createBaggage({ tenant: { value: 'acme' } }));
  const body = () => [propagation.getActiveBaggage()?.getEntry('tenant')?.value, other.getStore()];

  expect(await context.with(caller, () => other.run(7, () => manager.submit(body)))).toEqual(['acme', 7]);
});

test('the span is active in a UI job and in the functions of a retry', async () => {
  const { manager, spans } = traced();
  const seen: unknown[] = [];
  const when = () => (seen.push(activeSpanId()), false);
  UIJob.create('Draw', () => (seen.push(activeSpanId()), Status.error('No')), {
    manager,
    retry: { attempts: 2, when },
  }).schedule();
  await advance(10);

  expect(seen).toEqual([idOf(spans()[0]), idOf(spans()[0])]);
  expect(spans().map(resultOf)).toEqual(['failed']);
});

test('a cancel is no error, and a job that never runs has no span', async () => {
  const { job, spans } = traced({ concurrency: 1 });
  const jobs = [job('Running', {}, untilAborted).schedule(), job('Waiting').schedule()];
  await advance();
  for (const each of jobs.toReversed()) each.cancel();
  Object.assign(job('Unwilling'), { shouldRun: () => false }).schedule();
  Object.assign(job('Broken'), { shouldRun: throwing({ name: 'Alice' }) }).schedule();
  await advance();

  expect(spans().map((span) => [span.name, resultOf(span), span.status.code, span.attributes['error.type']])).toEqual([
    ['Running', 'canceled', SpanStatusCode.UNSET, undefined],
    ['Broken', 'failed', SpanStatusCode.ERROR, '_OTHER'],
  ]);
});

test('onError has a trace id when the span is not sampled, and none for the failure of a listener', async () => {
  const logged: unknown[] = [];
  const onError = ({ message }) => logged.push([message, trace.getActiveSpan()?.spanContext().traceId]);
  const { job, request, spans } = traced({ onError }, { sampler: new AlwaysOffSampler() });
  const failing = job('Failing', {}, () => Status.error('Job'));
  failing.addJobChangeListener({ done: throwing(new Error('Listener')) }, sameThread);
  const { traceId } = request(() => failing.schedule());
  await advance();

  expect(logged).toEqual([
    ['Listener', undefined],
    ['Job', traceId],
  ]);
  expect(spans()).toEqual([]);
});

test.each(['onStart', 'onEnd'])('a span processor that throws in %s touches no job', async (hook) => {
  const processor = { onStart() {}, onEnd() {}, [hook]: throwing(new Error('Broken')) };
  const { manager, errors } = traced({}, { spanProcessors: [processor] });
  const bodies = [throwing(new Error('Once')), () => 42];

  expect(await manager.submit(() => bodies.shift()!(), { retry: { attempts: 2, delay: 0 } })).toBe(42);
  expect(errors).toEqual([]);
});

describe('starting and stopping', () => {
  test('jobs that were scheduled before are traced from their next attempt', async () => {
    const [{ job, manager }, otel] = [setUp({ concurrency: 1 }), sdk()];
    const jobs = [
      job('Running', { retry: { attempts: 2, delay: 0 } }, () => pause(5).then(() => Status.error('No'))),
      job('Waiting'),
    ];
    const { spanId } = otel.request(() => jobs.map((each) => each.schedule()));
    await advance(1);
    otel.request(() => otel.instrument(manager));
    await advance(20);

    expect(otel.spans().map((span) => [span.name, span.attributes['umbra.job.attempt'], parentOf(span)])).toEqual([
      ['Waiting', 1, spanId],
      ['Running', 2, spanId],
    ]);
  });

  test('a stop ends the spans that are open, starts no more and leaves nothing on the jobs', async () => {
    const { job, stop, spans } = traced({ concurrency: 1 });
    const seen: unknown[] = [];
    const jobs = ['Running', 'Waiting'].map((name) =>
      job(name, {}, () => (seen.push(activeSpanId()), pause(5))).schedule(),
    );
    await advance(1);
    stop();
    stop();
    const later = job('Later').schedule();
    expect(recordOf(later).features).toBeUndefined();
    await advance(20);

    expect(seen).toEqual([idOf(spans()[0]), undefined]);
    expect(spans()).toHaveLength(1);
    expect(jobs.flatMap((each) => recordOf(each).features ?? [])).toEqual([]);
  });

  test('of two calls for one manager, the latest that has not been stopped gets the spans', async () => {
    const { manager, spans } = traced();
    const second = sdk();
    const stop = second.instrument(manager);
    await manager.submit(() => {}, { name: 'A' });
    stop();
    await manager.submit(() => {}, { name: 'B' });

    expect([second.spans(), spans()].map((all) => all.map(({ name }) => name))).toEqual([['A'], ['B']]);
  });

  test('another manager is left alone', async () => {
    const { spans } = traced();
    const job = Job.create('Other', activeSpanId, { manager: new JobManager() }).schedule();
    expect(recordOf(job).features).toBeUndefined();
    await job.join();

    expect([job.getValue(), spans()]).toEqual([undefined, []]);
  });

  test('the providers default to the global ones', async () => {
    const [manager, otel] = [new JobManager(), sdk()];
    metrics.setGlobalMeterProvider(otel.meterProvider);
    const stop = instrument(manager);
    trace.setGlobalTracerProvider(otel.tracerProvider);
    await manager.submit(() => {});
    stop();
    trace.disable();
    metrics.disable();

    expect(otel.spans()).toHaveLength(1);
    expect(await otel.totals('umbra.job.results', 'umbra.job.result')).toEqual({ succeeded: 1 });
  });

  test('a global meter provider that is registered late gets all metrics, until the stop', async () => {
    const [{ manager, job }, otel] = [setUp(), sdk()];
    const stop = instrument(manager);
    metrics.setGlobalMeterProvider(otel.meterProvider);
    job('Sleeping').schedule(1000);
    job('Quick').schedule();
    await advance();
    metrics.disable();

    expect(await otel.totals('umbra.job.results', 'umbra.job.result')).toEqual({ succeeded: 1 });
    expect(await otel.totals('umbra.job.count', 'umbra.job.state')).toEqual({ running: 0, waiting: 0, sleeping: 1 });
    stop();
    job('Unseen').schedule(1000);
    expect((await otel.totals('umbra.job.count', 'umbra.job.state'))['sleeping']).not.toBe(2);
  });

  test('bad arguments are named', () => {
    const onWarning = jest.fn();
    const manager = new JobManager({ onWarning });
    const call = (source, options?) => () => instrument(source, options)();

    for (const source of [undefined, 'jobs', {}]) expect(call(source)).toThrow(/source to be a JobManager, a Cluster/);
    expect(call(manager, null)).toThrow(/options to be an object/);
    expect(call(manager, { tracerProvider: trace.getTracer('mine') })).toThrow(/tracerProvider to be a TracerProvider/);
    expect(call(manager, { meterProvider: null })).toThrow(/meterProvider to be a MeterProvider/);
    call(manager, { meter: 1 })();
    expect(onWarning.mock.calls).toEqual([
      [expect.objectContaining({ message: expect.stringContaining('Use "meterProvider"') })],
    ]);
  });
});
