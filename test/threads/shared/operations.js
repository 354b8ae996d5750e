// For threads of both kinds, so it uses nothing that only Node or only browsers have.
import { KeyRule, MultiStatus, Status, SubMonitor } from 'umbra-jobs';
import { defineOperation } from 'umbra-jobs/workers';

const define = (id, run, fields) => defineOperation({ id, run, ...fields });
const thread = Math.random();
let cleanUps = 0;

/** Tells the test that the operation has begun, and counts its clean-ups. */
const started = (work) => async (input, monitor) => {
  monitor.subTask('started');
  try {
    return await work(input, monitor);
  } finally {
    cleanUps++;
  }
};

const untilAborted = ({ signal }) =>
  new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener('abort', resolve)));

export const echo = define('echo', (input) => input);
export const whichThread = define('whichThread', () => thread);
export const countCleanUps = define('countCleanUps', () => cleanUps);
export const resize = define('resize', ({ width }) => [width / 2, thread], {
  name: ({ file }) => `Resize ${file}`,
  priority: 20,
  rule: ({ file }) => new KeyRule(file),
  enablesFor: ({ width }) => width > 0,
});

export const listening = define(
  'listening',
  started((_, monitor) => untilAborted(monitor).then(() => monitor.signal.throwIfAborted())),
);
export const checkpointing = define(
  'checkpointing',
  started(async (_, monitor) => {
    for (const progress = SubMonitor.convert(monitor, 1); ;) await progress.checkpoint();
  }),
);
export const polling = define(
  'polling',
  started((_, monitor) => {
    while (!monitor.isCanceled());
    return Status.CANCEL_STATUS;
  }),
);
export const pollingSignal = define(
  'pollingSignal',
  started((_, monitor) => {
    while (!monitor.signal.aborted);
    return Status.CANCEL_STATUS;
  }),
);
export const deaf = define(
  'deaf',
  started((counter) => {
    for (;;) if (counter) Atomics.add(counter, 0, 1);
  }),
);

export const counting = define('counting', (steps, monitor) => {
  monitor.beginTask('Counting', steps + 1);
  for (let step = 0; step < steps; step++) monitor.worked(1);
  monitor.subTask('Last');
  globalThis.setTimeout(() => monitor.subTask('Too late'));
});

export const halfway = define('halfway', (_, monitor) => {
  monitor.beginTask('Halfway', 100);
  for (let step = 0; step < 50; step++) monitor.worked(1);
  while (!monitor.isCanceled());
});

export const failing = define('failing', (kind) => {
  if (kind === 'status') return new MultiStatus('Some', [Status.info('a'), Status.warning('b', new TypeError('c'))]);
  if (kind === 'text') throw 'plain text';
  if (kind === 'function') throw () => {};
  if (kind === 'many') throw new AggregateError([new RangeError('one')], 'Many');
  const cause = Object.assign(new RangeError('Too wide'), { code: 'E_WIDE' });
  const error = Object.assign(new Error('Bad image', { cause }), { name: 'ImageError', code: 42, at: { x: 1 } });
  throw Object.assign(error, { retry() {}, self: error, stack: 'Where it was thrown' });
});

class Busy extends Error {}
export const flaky = define(
  'flaky',
  (_input, _monitor, { attempt }) => Promise.reject(attempt === 1 ? new Busy() : new Error(`Attempt ${attempt}`)),
  {
    retry: { attempts: 5, delay: 0, when: (error) => error instanceof Busy },
  },
);

function throwSoon(message) {
  globalThis.setTimeout(() => {
    throw new Error(message);
  });
}
export const throwingAside = define('throwingAside', () => new Promise(() => throwSoon('Aside')));
export const rejectingAside = define(
  'rejectingAside',
  () => new Promise(() => void Promise.reject(new Error('Aside'))),
);
export const exiting = define(
  'exiting',
  () => new Promise(() => (globalThis.close ? globalThis.close() : globalThis.process.exit(7))),
);
export const throwingLater = define('throwingLater', (name) => {
  new globalThis.BroadcastChannel(name).onmessage = () => throwSoon('Later');
});

export const uncloneable = define('uncloneable', () => ({ method() {} }));

let lastSent;
export const doubling = define('doubling', (bytes, _monitor, { transfer }) => {
  lastSent = bytes.map((byte) => 2 * byte);
  transfer(lastSent.buffer, lastSent.buffer);
  return lastSent;
});
export const sizeOfLastSent = define('sizeOfLastSent', () => lastSent.byteLength);
