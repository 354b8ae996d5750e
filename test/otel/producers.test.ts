import { expect, test } from '@jest/globals';
import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import Database from 'better-sqlite3';
import { defineOperation, Job, JobManager } from 'umbra-jobs';
import { SqliteOutbox } from 'umbra-jobs/outbox';
import { defineWorkflow } from 'umbra-jobs/workflows';
import { newFile, openStore, until } from '../sqlite/harness.js';
import { idOf, parentOf, sdk } from './harness.js';

const mail = defineOperation({ id: 'mail', run() {} });
const traceOf = (span) => span.spanContext().traceId;
const linksOf = (span) => span.links.map(({ context, attributes }) => [context.spanId, attributes['umbra.link.kind']]);

function instrumented(operations = [mail]) {
  const [store, otel] = [openStore({ file: newFile(), operations }), sdk()];
  otel.instrument(store);
  return { store, ...otel };
}

test('an enqueue has a producer span, with the id of the job that answers it, and the attempt links to that', async () => {
  const { store, request, enqueues, spans } = instrumented();
  const { spanId, result } = request(() => store.enqueue(mail, undefined, { share: 'key' }));
  const job = await result;
  await store.enqueue(mail, undefined, { share: 'key' });
  await store.serve();
  await until(() => spans().length === 1);

  const [sent, shared] = enqueues();
  expect([sent.name, sent.kind, parentOf(sent)]).toEqual(['send jobs.db', SpanKind.PRODUCER, spanId]);
  expect(shared.attributes).toEqual({
    'messaging.system': 'umbra-jobs',
    'messaging.destination.name': 'jobs.db',
    'messaging.operation.name': 'send',
    'messaging.operation.type': 'send',
    'messaging.message.id': job.id,
    'umbra.operation.id': 'mail',
  });
  expect([parentOf(spans()[0]), linksOf(spans()[0])]).toEqual([idOf(sent), [[idOf(sent), 'scheduled_by']]]);
});

test('an enqueue that fails has a span that says so', async () => {
  const { store, enqueues } = instrumented();
  await store.close();

  await expect(store.enqueue(mail)).rejects.toThrow('closed');
  expect(enqueues()).toMatchObject([
    { status: { code: SpanStatusCode.ERROR }, attributes: { 'error.type': expect.any(String) } },
  ]);
});

test("an outbox's row and a workflow's child have spans of their creation", async () => {
  const order: any = defineWorkflow({
    id: 'order',
    run: (_input, _monitor, { child }) => child('mail', mail, undefined),
  });
  const { store, enqueues, spans, spansOf } = instrumented([mail, order]);
  const database = new Database(newFile('app.db'));
  const outbox = new SqliteOutbox({ database, queue: store });
  await outbox.start();
  const id = database.transaction(() => outbox.enqueue(order))();
  await store.serve();
  await until(() => spansOf('order').some(({ attributes }) => attributes['umbra.job.result'] === 'succeeded'));
  await outbox.close();
  database.close();

  const [row, child] = enqueues();
  expect(enqueues().map(({ name }) => name)).toEqual(['create jobs.db', 'create jobs.db']);
  expect(row.attributes['messaging.message.id']).toBe(id);
  expect([spansOf('order')[0], child, spansOf('mail')[0]].map(parentOf)).toEqual(
    [row, spansOf('order')[0], child].map(idOf),
  );
  expect(new Set(spans().map(traceOf)).size).toBe(1);
});

test('a stored job that enqueues its own operation begins a new trace, which links to the enqueue', async () => {
  const poll: any = defineOperation({
    id: 'poll',
    run: async (left: number) => void (left && (await store.enqueue(poll, left - 1))),
  });
  const { store, spans, enqueues } = instrumented([poll]);
  await store.serve();
  await store.enqueue(poll, 2);
  await until(() => spans().length === 3);

  expect(new Set(spans().map(traceOf)).size).toBe(3);
  expect(spans().flatMap(linksOf).sort()).toEqual(
    enqueues()
      .map((span) => [idOf(span), 'scheduled_by'])
      .sort(),
  );
});

test('a job that schedules itself begins a new trace, which links to the run before', async () => {
  const [manager, { instrument, spans }] = [new JobManager(), sdk()];
  instrument(manager);
  let left = 2;
  const job: Job = Job.create('Poll', () => void (left-- > 0 && job.schedule()), { manager });
  job.schedule();
  await until(() => spans().length === 3);

  expect(spans().map(parentOf)).toEqual([undefined, undefined, undefined]);
  expect(spans().map(linksOf)).toEqual([
    [],
    ...spans()
      .slice(0, 2)
      .map((span) => [[idOf(span), 'scheduled_by']]),
  ]);
});

test('a chain of new jobs, stored or not, begins a new trace after 32', async () => {
  const manager = new JobManager();
  let left = 20;
  const pong = defineOperation({ id: 'pong', run: () => void ping() });
  const ping = () => left-- > 0 && manager.submit(() => store.enqueue(left % 2 ? pong : peng));
  const peng = defineOperation({ id: 'peng', run: () => void ping() });
  const { store, spans, instrument } = instrumented([pong, peng]);
  instrument(manager);
  await store.serve();
  void ping();
  await until(() => spans().length === 40);

  const traces = spans().map(traceOf);
  expect([...new Set(traces)].map((id) => traces.filter((other) => other === id).length)).toEqual([32, 8]);
});

test('two stores of one name each have their own counts', async () => {
  const { store, instrument, metrics } = instrumented();
  const file = newFile();
  const other = openStore({ file });
  instrument(other);
  await Promise.all([store.enqueue(mail), other.enqueue(mail), other.enqueue(mail)]);

  const { dataPoints } = (await metrics()).find(({ descriptor }) => descriptor.name === 'umbra.queue.job.count');
  const waiting = dataPoints.filter(({ attributes }) => attributes['umbra.job.state'] === 'waiting');
  expect(waiting.map(({ value, attributes }) => [value, attributes['umbra.queue.location'] === file]).sort()).toEqual([
    [1, false],
    [2, true],
  ]);
});

test('error.type is the class of an error that has only the name of a base class', async () => {
  class PaymentError extends Error {}
  class Named extends Error {
    override name = 'Named';
  }
  class Declined extends Named {}
  const errors = [
    new PaymentError(),
    new Declined(),
    new Named(),
    Object.assign(new PaymentError(), { name: 'Chosen' }),
    new DOMException('Late', 'TimeoutError'),
    new (class extends TypeError {})(),
  ];
  const [manager, { instrument, spans }] = [new JobManager(), sdk()];
  instrument(manager);
  for (const error of errors) await manager.submit(() => Promise.reject(error)).catch(() => {});

  expect(spans().map(({ attributes }) => attributes['error.type'])).toEqual([
    'PaymentError',
    'Declined',
    'Named',
    'Chosen',
    'TimeoutError',
    'TypeError',
  ]);
});
