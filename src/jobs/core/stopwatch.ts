import { now } from '../../host/clock.js';
import { RUNNING, WAITING } from '../values/job-state.js';
import type { JobRecord, Stopwatch } from './job-record.js';

/** Only a job that somebody listens to gets one. If it is in line already, its wait counts from `listenedSince`. */
export function stopwatchOf(record: JobRecord, listenedSince: number): Stopwatch {
  return (record.ensureExtras().stopwatch ??= {
    since: record.state === RUNNING ? record.run!.startedAt : listenedSince,
    waitTime: 0,
    runTime: 0,
  });
}

/** Counts the time in the state that the job is about to leave. */
export function countTime(record: JobRecord, listenedSince: number): void {
  const stopwatch = stopwatchOf(record, listenedSince);
  const time = now();
  if (record.state === WAITING) stopwatch.waitTime += time - stopwatch.since;
  if (record.state === RUNNING) stopwatch.runTime += time - stopwatch.since;
  stopwatch.since = time;
}
