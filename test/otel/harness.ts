import { afterAll, afterEach, beforeAll } from '@jest/globals';
import { context, SpanKind, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { AggregationTemporality, InMemoryMetricExporter, MeterProvider } from '@opentelemetry/sdk-metrics';
import { PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { instrument } from 'umbra-jobs/otel';
import { advance, watch } from '../support/fake-clock.js';

const cleanUps: (() => unknown)[] = [];
beforeAll(() => void context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable()));
afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));
afterAll(() => context.disable());

export const activeSpanId = () => trace.getActiveSpan()?.spanContext().spanId;
export const idOf = (span) => span.spanContext().spanId;
export const parentOf = (span) => span.parentSpanContext?.spanId;

/** The exporter of metrics answers from a timer, which may be a fake one. */
async function exported(exporting: Promise<void>) {
  const seen = watch(exporting);
  while ('clock' in setTimeout && seen.state === 'pending') await advance();
  await exporting;
}

/** The SDK of one process, which exports to memory. */
export function sdk(tracerOptions: any = {}) {
  const spanExporter = new InMemorySpanExporter();
  const spanProcessors = [new SimpleSpanProcessor(spanExporter), ...(tracerOptions.spanProcessors ?? [])];
  const tracerProvider = new BasicTracerProvider({ ...tracerOptions, spanProcessors });
  const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const reader = new PeriodicExportingMetricReader({ exporter, exportIntervalMillis: 2 ** 30 });
  const meterProvider = new MeterProvider({ readers: [reader] });
  cleanUps.push(() => exported(meterProvider.shutdown()));
  const allSpans = (): any[] =>
    spanExporter.getFinishedSpans().filter((span) => span.instrumentationScope.name === 'umbra-jobs');
  const spans = () => allSpans().filter(({ kind }) => kind !== SpanKind.PRODUCER);

  async function metrics(): Promise<any[]> {
    exporter.reset();
    await exported(reader.forceFlush());
    return exporter.getMetrics().flatMap(({ scopeMetrics }) => scopeMetrics.flatMap((scope) => scope.metrics));
  }

  return {
    tracerProvider,
    meterProvider,
    reader,
    spans,
    enqueues: () => allSpans().filter(({ kind }) => kind === SpanKind.PRODUCER),
    metrics,
    spansOf: (name: string) => spans().filter(({ attributes }) => attributes['umbra.job.name'] === name),

    instrument(source) {
      const stop = instrument(source, { tracerProvider, meterProvider });
      cleanUps.push(stop);
      return stop;
    },

    /** Calls `task` in a span that begins a trace, as a web server does. */
    request<Result>(task: () => Result) {
      const span = tracerProvider.getTracer('test').startSpan('request', { root: true });
      const result = context.with(trace.setSpan(context.active(), span), task);
      span.end();
      return { ...span.spanContext(), result };
    },

    /** A metric's values, added up by one label. `field` picks from those of a histogram. */
    async totals(name: string, label: string, field?: 'sum' | 'count') {
      const totals = {};
      const metric = (await metrics()).find(({ descriptor }) => descriptor.name === name);
      for (const { attributes, value } of metric?.dataPoints ?? []) {
        totals[attributes[label]] = (totals[attributes[label]] ?? 0) + (field ? value[field] : value);
      }
      return totals;
    },
  };
}

/** Seconds waited, the reason, and the name of the job that was in the way. */
export function waitOf({ attributes }) {
  const wait = [attributes['umbra.job.wait.duration'], attributes['umbra.job.wait.reason']];
  return 'umbra.job.blocked_by.name' in attributes ? [...wait, attributes['umbra.job.blocked_by.name']] : wait;
}
