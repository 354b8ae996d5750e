import { platform } from '#platform';
import { ValueType, type MeterProvider, type ObservableCallback } from '@opentelemetry/api';
import type { JobCounts } from '../jobs/values/job-stats.js';
import type { Backend } from '../queue/backend.js';
import { queueLabels } from './attributes.js';
import type { Meters } from './telemetry.js';

/** A collection waits for all its callbacks, so a queue that does not answer would hold up every other metric. */
const MOST_MS_FOR_STATS = 2000;

/** By provider: each manager's counter, once for each call of `instrument`. */
const managers = /* @__PURE__ */ new WeakMap<MeterProvider, { counters: (() => JobCounts)[]; stop(): void }>();

/** Managers have no names to tell them apart, so one callback reports their sum. Returns what takes this one out. */
export function countManagerJobs({ meter, meterProvider }: Meters, count: () => JobCounts): () => void {
  let shared = managers.get(meterProvider);
  if (shared === undefined) {
    const counters: (() => JobCounts)[] = [];
    const instrument = meter.createObservableUpDownCounter('umbra.job.count', {
      description: 'The jobs in the managers of this process.',
      unit: '{job}',
      valueType: ValueType.INT,
    });
    const observe: ObservableCallback = (result) => {
      const all = [...new Set(counters)].map((counter) => counter());
      for (const state of ['running', 'waiting', 'sleeping'] as const) {
        const sum = all.reduce((total, counts) => total + counts[state], 0);
        result.observe(sum, { 'umbra.job.state': state });
      }
    };
    instrument.addCallback(observe);
    managers.set(meterProvider, (shared = { counters, stop: () => instrument.removeCallback(observe) }));
  }
  const { counters, stop } = shared;
  counters.push(count);
  return () => {
    counters.splice(counters.indexOf(count), 1);
    if (counters.length > 0) return;
    stop();
    managers.delete(meterProvider);
  };
}

/** A gauge, since each process reports the whole queue, and their sum would mean nothing. Returns what stops it. */
export function countStoredJobs({ meter }: Meters, backend: Backend): () => void {
  const instrument = meter.createObservableGauge('umbra.queue.job.count', {
    description: 'The jobs that a cluster or a store holds.',
    unit: '{job}',
    valueType: ValueType.INT,
  });
  let asked: ReturnType<Backend['stats']> | undefined;
  const observe: ObservableCallback = async (result) => {
    if (backend.isClosed) return;
    asked ??= backend.stats().finally(() => (asked = undefined));
    for (const [state, count] of Object.entries(await inTime(asked, backend))) {
      result.observe(count, {
        ...queueLabels(backend),
        ...(backend.location && { 'umbra.queue.location': backend.location }),
        'umbra.job.state': state,
      });
    }
  };
  instrument.addCallback(observe);
  return () => instrument.removeCallback(observe);
}

function inTime<Value>(answer: Promise<Value>, { noun }: Backend): Promise<Value> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Error(`The ${noun} did not count its jobs within ${MOST_MS_FOR_STATS} ms`));
    void answer.then(resolve, reject).finally(platform.setBackgroundTimer(giveUp, MOST_MS_FOR_STATS));
  });
}
