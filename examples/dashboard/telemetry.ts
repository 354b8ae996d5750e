// An OpenTelemetry SDK that prints a little. An application would export to its collector instead.
import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  DataPointType,
  MeterProvider,
  PeriodicExportingMetricReader,
  type PushMetricExporter,
} from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, SimpleSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base';

const SUCCESS = { code: 0 };

/** A line for each attempt that another job has held up. */
const spanPrinter: SpanExporter = {
  export(spans, done) {
    for (const span of spans) {
      const { 'umbra.job.wait.duration': seconds, 'umbra.job.blocked_by.name': blocker } = span.attributes;
      const { traceId } = span.spanContext();
      if (blocker) console.log(`Trace ${traceId}: ${span.name} waited ${Number(seconds).toFixed(1)} s for ${blocker}`);
    }
    done(SUCCESS);
  },
  shutdown: async () => {},
};

/** A line with all waiting so far, by its reason. */
const metricPrinter: PushMetricExporter = {
  export({ scopeMetrics }, done) {
    const seconds = new Map<unknown, number>();
    for (const metric of scopeMetrics.flatMap(({ metrics }) => metrics)) {
      if (metric.descriptor.name !== 'umbra.job.wait.duration' || metric.dataPointType !== DataPointType.HISTOGRAM)
        continue;
      for (const { attributes, value } of metric.dataPoints) {
        const reason = attributes['umbra.job.wait.reason'];
        seconds.set(reason, (seconds.get(reason) ?? 0) + (value.sum ?? 0));
      }
    }
    console.log(`Seconds waited: ${[...seconds].map(([reason, sum]) => `${reason} ${sum.toFixed(1)}`).join(', ')}`);
    done(SUCCESS);
  },
  forceFlush: async () => {},
  shutdown: async () => {},
};

export function startTelemetry() {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const reader = new PeriodicExportingMetricReader({ exporter: metricPrinter, exportIntervalMillis: 5000 });
  return {
    tracerProvider: new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spanPrinter)] }),
    meterProvider: new MeterProvider({ readers: [reader] }),
  };
}
