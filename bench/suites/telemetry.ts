// What `instrument` adds to the time of the jobs, beside a span and measurements that the application makes itself.
import { context } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import type { JobManager } from 'umbra-jobs';
import { instrument } from 'umbra-jobs/otel';
import { burst, millisecondsOf, type Comparison, type Measure } from '../harness/comparison.js';
import { emptyTask, newManager } from './queues.js';

/** The SDK aggregates only if it has a reader. */
class IdleReader extends MetricReader {
  protected async onShutdown(): Promise<void> {}
  protected async onForceFlush(): Promise<void> {}
}

let providers: { tracerProvider: BasicTracerProvider; meterProvider: MeterProvider } | undefined;

/** All spans are sampled, and none is exported. */
function sdk(): NonNullable<typeof providers> {
  if (!providers) context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  return (providers ??= {
    tracerProvider: new BasicTracerProvider(),
    meterProvider: new MeterProvider({ readers: [new IdleReader()] }),
  });
}

/** `prepare` gives the function that submits one job. */
function measure(prepare: (manager: JobManager) => () => Promise<unknown>): Measure {
  return (size) => {
    const submit = prepare(newManager());
    return millisecondsOf(() => burst(size, submit));
  };
}

export const comparisons: Comparison[] = [
  {
    title: 'Telemetry for a burst of empty jobs',
    size: 100_000,
    contenders: {
      'not instrumented': measure((manager) => () => manager.submit(emptyTask)),
      instrumented: measure((manager) => (instrument(manager, sdk()), () => manager.submit(emptyTask))),
      'by hand': measure((manager) => {
        const tracer = sdk().tracerProvider.getTracer('bench');
        const meter = sdk().meterProvider.getMeter('bench');
        const [wait, run, results] = [meter.createHistogram('w'), meter.createHistogram('r'), meter.createCounter('n')];
        const labels = { priority: 'long', result: 'succeeded' };
        return () => {
          const scheduledAt = performance.now();
          return manager.submit(() =>
            tracer.startActiveSpan('job', { attributes: labels }, async (span) => {
              const startedAt = performance.now();
              wait.record(startedAt - scheduledAt, labels);
              await emptyTask();
              run.record(performance.now() - startedAt, labels);
              results.add(1, labels);
              span.end();
            }),
          );
        };
      }),
    },
    targets: [{ of: 'instrumented', over: 'by hand', atMost: 2 }],
  },
];
