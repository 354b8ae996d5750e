// Not the global, which fake timers replace.
import { setImmediate } from 'node:timers';
import { Job, JobManager, type JobManagerOptions, type JobOptions } from 'umbra-jobs';

export const EVENT_TYPES = ['scheduled', 'sleeping', 'awake', 'aboutToRun', 'running', 'done'];

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Lets a few jobs and their listeners get as far as they can. */
export async function settle() {
  for (let turn = 0; turn < 8; turn++) await nextTurn();
}

/** A promise that the test settles. */
export function gate<Value = any>() {
  let open!: (value?: Value) => void;
  let fail!: (error: unknown) => void;
  const promise = new Promise<any>((resolve, reject) => ([open, fail] = [resolve, reject]));
  return { promise, open, fail };
}

/** Shows whether a promise has settled. */
export function watch(promise: Promise<unknown>) {
  const seen: { state: string; value?: unknown } = { state: 'pending' };
  promise.then(
    (value) => Object.assign(seen, { state: 'resolved', value }),
    (value) => Object.assign(seen, { state: 'rejected', value }),
  );
  return seen;
}

export function throwing(error: unknown) {
  return (): never => {
    throw error;
  };
}

/** A listener that writes the type of each event in `log`. */
export function recorder(log: string[] = [], prefix = '') {
  const methods = EVENT_TYPES.map((type) => [type, (event) => void log.push(prefix + event.type)]);
  return { log, ...Object.fromEntries(methods) };
}

/** A manager that collects its errors, and makers of jobs that write their names in `started`. */
export function setUp(options: JobManagerOptions = {}) {
  const errors: any[] = [];
  const started: string[] = [];
  const manager = new JobManager({ onError: (status, job) => errors.push({ status, job }), ...options });

  const job = (name: string, jobOptions: JobOptions = {}, body: (monitor, done) => unknown = () => {}) =>
    Job.create(name, (monitor, done) => (started.push(name), body(monitor, done)), { manager, ...jobOptions });

  /** Each of its runs lasts until `finish`. */
  const held = (name: string, jobOptions: JobOptions = {}) => {
    let run = gate();
    const created: any = job(name, jobOptions, (monitor) => {
      created.monitor = monitor;
      return (run = gate()).promise;
    });
    created.finish = (returned?: unknown) => (run.open(returned), settle());
    created.fail = (error: unknown) => (run.fail(error), settle());
    return created;
  };

  return { manager, errors, started, job, held, causes: () => errors.map(({ status }) => status.cause) };
}
