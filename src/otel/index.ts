/**
 * Traces and metrics, through OpenTelemetry. Needs `@opentelemetry/api`.
 *
 * @module umbra-jobs/otel
 */

import type { MeterProvider, TracerProvider } from '@opentelemetry/api';
import { checkObject, hasMethod, wrongType } from '../host/arguments.js';
import { KnownOptions } from '../host/known-options.js';
import { JobManager } from '../jobs/api/job-manager.js';
import { schedulerOf } from '../jobs/api/managers.js';
import { backendOf } from '../queue/backend.js';
import type { DurableQueue } from '../queue/durable-queue.js';
import { instrumentManager, instrumentQueue } from './sources.js';
import { Telemetry } from './telemetry.js';

/** Options of `instrument`. */
export interface InstrumentOptions {
  /** Default: the global one. */
  readonly tracerProvider?: TracerProvider | undefined;
  /** Default: the global one. */
  readonly meterProvider?: MeterProvider | undefined;
}

const INSTRUMENT_OPTIONS = /* @__PURE__ */ new KnownOptions<InstrumentOptions>(
  'instrument',
  { tracerProvider: true, meterProvider: true },
  [{ tracer: 'Use "tracerProvider"', meter: 'Use "meterProvider"' }],
);

/**
 * Makes a span of each attempt, and measures the jobs, of a `JobManager`, a `Cluster` or a `JobStore`.
 * Returns a function that stops it. The spans of attempts that are running then still end.
 */
export function instrument(source: JobManager | DurableQueue, options: InstrumentOptions = {}): () => void {
  const backend = backendOf(source);
  if (!backend && !(source instanceof JobManager)) {
    throw wrongType('source', 'a JobManager, a Cluster or a JobStore', source);
  }
  const scheduler = backend?.settings.scheduler ?? schedulerOf(source);
  checkObject('options', options);
  INSTRUMENT_OPTIONS.check(options, scheduler.warnings);
  const { tracerProvider, meterProvider } = options;
  if (tracerProvider !== undefined && !hasMethod(tracerProvider, 'getTracer'))
    throw wrongType('tracerProvider', 'a TracerProvider', tracerProvider);
  if (meterProvider !== undefined && !hasMethod(meterProvider, 'getMeter'))
    throw wrongType('meterProvider', 'a MeterProvider', meterProvider);

  const telemetry = new Telemetry(tracerProvider, meterProvider);
  let stop: (() => void) | undefined = backend
    ? instrumentQueue(backend, telemetry)
    : instrumentManager(scheduler, telemetry);
  return () => {
    stop?.();
    stop = undefined;
  };
}
