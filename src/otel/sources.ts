// What `instrument` sets up for each kind of source. Each function returns what takes it down again.
import type { Scheduler } from '../jobs/core/scheduler.js';
import type { Backend } from '../queue/backend.js';
import { queueTracers, servingSchedulers, type QueueTracer } from '../queue/queue-tracer.js';
import { countManagerJobs, countStoredJobs } from './job-counts.js';
import { ManagerWatch } from './manager-watch.js';
import { traceEnqueue } from './producer-span.js';
import { telemetryOf, useTelemetry, type Telemetry } from './telemetry.js';

export function instrumentManager(scheduler: Scheduler, telemetry: Telemetry): () => void {
  const watch = ManagerWatch.of(scheduler);
  const stops = [
    telemetry.count((meters) => countManagerJobs(meters, watch.countJobs)),
    useTelemetry(scheduler, telemetry),
    watch.use(),
  ];
  watch.catchUp();
  return () => stops.forEach((stop) => stop());
}

export function instrumentQueue(backend: Backend, telemetry: Telemetry): () => void {
  const stops = [telemetry.count((meters) => countStoredJobs(meters, backend)), useTelemetry(backend, telemetry)];
  if (!queueTracers.has(backend)) queueTracers.set(backend, createTracer(backend));
  return () => {
    stops.forEach((stop) => stop());
    if (telemetryOf(backend)) return;
    queueTracers.get(backend)!.stop();
    queueTracers.delete(backend);
  };
}

function createTracer(backend: Backend): QueueTracer {
  let stopWatching: (() => void) | undefined;
  const servedBy = (scheduler: Scheduler): void => {
    // A `serve` that has failed may be called again.
    stopWatching?.();
    const watch = ManagerWatch.of(scheduler);
    stopWatching = watch.use();
    watch.catchUp();
  };
  const serving = servingSchedulers.get(backend);
  if (serving) servedBy(serving);
  return {
    enqueue: (job, store) => traceEnqueue(telemetryOf(backend)!, backend, job, store),
    servedBy,
    stop: () => stopWatching?.(),
  };
}
