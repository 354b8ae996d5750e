import { Job, JobManager, MultiRule, PathRule } from 'umbra-jobs';

export const A = new PathRule('a');
export const A1 = new PathRule('a/1');
export const A2 = new PathRule('a/2');
export const B = new PathRule('b');
export const C = new PathRule('c');
export const AB = MultiRule.combine(A, B);

export const PENDING = Symbol('pending');

/** The two ways in which a manager learns who is calling. `as(monitor)` gives the options for a call. */
export const MODES = [
  { mode: 'the async context', trackContext: true, as: (_monitor) => ({}) },
  { mode: 'the monitor option', trackContext: false, as: (monitor) => ({ monitor }) },
];

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** Lets all work go on that does not wait for a gate or a timer. */
export async function settle() {
  for (let turn = 0; turn < 30; turn++) await new Promise((resolve) => setImmediate(resolve));
}

/** The value, the error, or `PENDING`, so that a hang fails a test at once. */
export function outcomeOf(promise) {
  return Promise.race([promise.catch((error) => error), settle().then(() => PENDING)]);
}

export function setUp(options = {}) {
  const errors = [];
  const log = [];
  const manager = new JobManager({ onError: (status) => errors.push(status.cause), ...options });
  const note = (entry) => () => void log.push(entry);
  /** A body that logs its start, and logs its end once the gate has opened. */
  const until = (name, { opened }) =>
    async function body() {
      log.push(`${name} starts`);
      await opened;
      log.push(`${name} ends`);
    };
  const schedule = (name, jobOptions = {}, body = note(name)) =>
    Job.create(name, body, { manager, ...jobOptions }).schedule();
  return { manager, errors, log, note, until, schedule };
}
