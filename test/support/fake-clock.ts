// Not the global, which fake timers replace.
import { setImmediate } from 'node:timers';
import { afterEach, beforeEach, jest } from '@jest/globals';
import { Job, JobManager, type JobManagerOptions, type JobOptions } from 'umbra-jobs';

export function useFakeClock() {
  beforeEach(() => void jest.useFakeTimers({ now: new Date('2030-01-01T00:00:00Z') }));
  afterEach(async () => {
    await settle();
    jest.useRealTimers();
    jest.restoreAllMocks();
  });
}

async function settle() {
  for (let turn = 0; turn < 3; turn++) await new Promise((resolve) => setImmediate(resolve));
}

/** Moves the clock from timer to timer, and lets the jobs get as far as they can at each. */
export async function advance(ms = 0) {
  let arrived = false;
  await settle();
  setTimeout(() => (arrived = true), ms);
  while (!arrived) {
    jest.advanceTimersToNextTimer();
    await settle();
  }
  // p-queue's faked microtasks would count as timers.
  jest.runAllTicks();
}

export const pause = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));
export const never = () => new Promise<void>(() => {});

export function untilAborted({ signal }: { signal: AbortSignal }) {
  return new Promise<void>((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
}

export function throwing(error: unknown) {
  return (): never => {
    throw error;
  };
}

/** Shows whether a promise has settled. */
export function watch(promise: Promise<unknown>) {
  const seen: { state: string; value?: any } = { state: 'pending' };
  promise.then(
    (value) => Object.assign(seen, { state: 'resolved', value }),
    (value) => Object.assign(seen, { state: 'rejected', value }),
  );
  return seen;
}

/** A manager that collects its errors, and a maker of jobs that log their starts as "name@time". */
export function setUp(options: JobManagerOptions = {}) {
  const errors: any[] = [];
  const starts: string[] = [];
  const times: number[] = [];
  const manager = new JobManager({ onError: (status) => errors.push(status.cause ?? status), ...options });
  const job = (name: string, jobOptions: JobOptions = {}, body: (monitor, done) => unknown = () => {}) => {
    const run = (monitor, done) => {
      starts.push(`${name}@${performance.now()}`);
      times.push(performance.now());
      return body(monitor, done);
    };
    return Job.create(name, run, { manager, ...jobOptions });
  };
  return { manager, errors, starts, times, job };
}
