import { expect, jest, test } from '@jest/globals';
import { context, trace } from '@opentelemetry/api';
import { instrument } from 'umbra-jobs/otel';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { asleep } from '../queue/workflow-world.js';
import { newFile, openStore, start, until } from '../sqlite/harness.js';
import { activeSpanId, idOf, parentOf, sdk } from './harness.js';

test("each attempt of a store's job continues the trace of its enqueue, after a restart", async () => {
  const { tracerProvider, meterProvider, spansOf, enqueues } = sdk();
  const request = tracerProvider.getTracer('app').startSpan('request');
  const first = start();
  const stop = instrument(first.store, { tracerProvider, meterProvider });
  const retry = { attempts: 2, delay: 1 };
  await context.with(trace.setSpan(context.active(), request), () => first.add('flaky', {}, { retry }));
  await first.store.close();
  stop();

  const { store, bodies } = start(first.file);
  const active: unknown[] = [];
  bodies.flaky = () => {
    if (active.push(activeSpanId()) === 1) throw new Error('Once');
  };
  const stopAgain = instrument(store, { tracerProvider, meterProvider });
  await store.serve();
  await until(() => spansOf('flaky').length === 2);
  stopAgain();

  const [spans, [sent]] = [spansOf('flaky'), enqueues()];
  expect([spans.map(parentOf), spans.map(idOf)]).toEqual([[idOf(sent), idOf(sent)], active]);
  expect(parentOf(sent)).toBe(idOf(request));
  expect(spans[0].attributes).toMatchObject({ 'messaging.destination.name': 'jobs.db' });
});

test('after a restart, a job that waits behind another has the rule as its reason, however long the downtime', async () => {
  const { spansOf, ...otel } = sdk();
  const first = start();
  const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() - 3_600_000);
  await Promise.all(['a', 'b'].map((name) => first.add(name, { key: 'shop' }))).finally(() => clock.mockRestore());
  await first.store.close();

  const { store, hold } = start(first.file);
  const held = hold('a');
  otel.instrument(store);
  await store.serve();
  await held.begun();
  held.open();
  await until(() => spansOf('b').length === 1);

  const [[a], [b]] = [spansOf('a'), spansOf('b')];
  expect(a.attributes['umbra.job.wait.reason']).toBe('queue');
  expect(b.attributes).toMatchObject({
    'umbra.job.wait.reason': 'rule',
    'umbra.job.blocked_by.name': 'a',
    'umbra.job.blocked_by.id': 'a',
  });
  expect(b.attributes['umbra.job.wait.duration']).toBeGreaterThanOrEqual(3600);
  expect(b.links).toMatchObject([{ context: { spanId: idOf(a) } }]);
});

test("each attempt of a workflow's step is a span inside that of its run, and a replayed step is none", async () => {
  const { spans, ...otel } = sdk();
  const active: unknown[] = [];
  const order = defineWorkflow({
    id: 'order',
    async run(_input, _monitor, { step, waitFor }) {
      const charge = () => (active.push(activeSpanId()) === 1 ? Promise.reject(new TypeError('Once')) : 'paid');
      await step('charge', charge, { retry: { attempts: 2, delay: 0 } });
      await waitFor('go');
    },
  });
  const store = openStore({ file: newFile(), operations: [order] });
  otel.instrument(store);
  await store.serve();
  const job = await store.enqueue(order);
  await asleep(job);
  await job.send('go');
  await job.join();
  await until(() => spans().length === 4);

  const [first, second, run] = spans();
  expect(spans().map(({ name, attributes }) => [name, attributes['umbra.job.result']])).toEqual([
    ['step charge', 'failed'],
    ['step charge', 'succeeded'],
    ['process jobs.db', 'slept'],
    ['process jobs.db', 'succeeded'],
  ]);
  expect([[first, second].map(parentOf), [first, second].map(idOf)]).toEqual([[idOf(run), idOf(run)], active]);
});
