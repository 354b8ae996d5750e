import { diag, metrics, trace, ValueType } from '@opentelemetry/api';
import type { Counter, Histogram, Meter, MeterProvider, Tracer, TracerProvider } from '@opentelemetry/api';
import { isolate } from '../host/isolation.js';

const SCOPE = 'umbra-jobs';

/** The SDK's own bounds suit milliseconds. These go from a millisecond to an hour. */
const BOUNDS_IN_SECONDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 900, 3600];

/** The instruments of one provider. */
export class Meters {
  readonly meter: Meter;
  readonly waitDuration: Histogram;
  readonly runDuration: Histogram;
  readonly results: Counter;

  constructor(readonly meterProvider: MeterProvider) {
    const meter = (this.meter = meterProvider.getMeter(SCOPE));
    const duration = (name: string, description: string): Histogram =>
      meter.createHistogram(name, { description, unit: 's', advice: { explicitBucketBoundaries: BOUNDS_IN_SECONDS } });
    this.waitDuration = duration('umbra.job.wait.duration', 'How long an attempt waited in line.');
    this.runDuration = duration('umbra.job.run.duration', 'How long an attempt ran.');
    this.results = meter.createCounter('umbra.job.results', {
      description: 'Attempts that have ended, and jobs that were cancelled before one.',
      unit: '{result}',
      valueType: ValueType.INT,
    });
  }
}

/** Where the spans and measurements of one call of `instrument` go. */
export class Telemetry {
  readonly #findTracerProvider: () => TracerProvider;
  #tracing: { readonly provider: TracerProvider; readonly tracer: Tracer };
  readonly #findProvider: () => MeterProvider;
  #meters: Meters;
  #counting: { readonly start: (meters: Meters) => () => void; stop: () => void } | undefined;

  constructor(tracerProvider: TracerProvider | undefined, meterProvider: MeterProvider | undefined) {
    this.#findTracerProvider = () => tracerProvider ?? trace.getTracerProvider();
    const provider = this.#findTracerProvider();
    this.#tracing = { provider, tracer: provider.getTracer(SCOPE) };
    this.#findProvider = () => meterProvider ?? metrics.getMeterProvider();
    this.#meters = new Meters(this.#findProvider());
  }

  /**
   * The API hands a tracer over to a later provider only if that is registered with the same copy of the API.
   * From 1.10 on, `import` and `require` load two copies.
   */
  get tracer(): Tracer {
    const provider = this.#findTracerProvider();
    if (provider !== this.#tracing.provider) this.#tracing = { provider, tracer: provider.getTracer(SCOPE) };
    return this.#tracing.tracer;
  }

  /** The API hands no meter over to a global provider that is registered later. So this does. */
  get meters(): Meters {
    const provider = this.#findProvider();
    if (provider === this.#meters.meterProvider) return this.#meters;
    this.#meters = new Meters(provider);
    if (this.#counting) {
      this.#counting.stop();
      this.#counting.stop = this.#counting.start(this.#meters);
    }
    return this.#meters;
  }

  /** Calls `start` now and for each later provider. Both return what stops the counting. */
  count(start: (meters: Meters) => () => void): () => void {
    const counting = (this.#counting = { start, stop: start(this.#meters) });
    return () => {
      counting.stop();
      this.#counting = undefined;
    };
  }
}

/** For each scheduler or backend, its calls of `instrument` that have not been stopped. */
const inUse = /* @__PURE__ */ new WeakMap<object, readonly Telemetry[]>();

/** The latest call gets a source's attempts. Nothing if the source is not instrumented. */
export function telemetryOf(source: object): Telemetry | undefined {
  return inUse.get(source)?.at(-1);
}

/** Returns what undoes it. */
export function useTelemetry(source: object, telemetry: Telemetry): () => void {
  inUse.set(source, [...(inUse.get(source) ?? []), telemetry]);
  return () =>
    void inUse.set(
      source,
      inUse.get(source)!.filter((other) => other !== telemetry),
    );
}

/** Calls the SDK, whose samplers and processors are users' code. What fails there must not touch a job. */
export function safely<Result>(task: () => Result): Result | undefined {
  return isolate(task, (error) => diag.error('umbra-jobs could not record telemetry', error));
}
