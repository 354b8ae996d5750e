import fc from 'fast-check';
import { list, oneIn, op, record, sometimes, weighted } from './arbitraries.js';
import { RULES } from './rules.js';

const rule = fc.constantFrom(...Object.keys(RULES));
const priority = fc.constantFrom(30, 10, 50);
const delay = fc.constantFrom(0, 0, 0, 10, 30);
const job = fc.nat(5);
const eitherOfTwo = fc.nat(1);

const jobOptions = record({
  rule: fc.option(rule, { nil: undefined, freq: 3 }),
  priority,
  group: oneIn(2, eitherOfTwo),
  limit: oneIn(2, eitherOfTwo),
  family: oneIn(2, eitherOfTwo),
  timeout: oneIn(8, fc.constant(20)),
  retry: oneIn(5, record({ attempts: fc.constant(2), delay })),
});

const control = weighted(
  [2, op('schedule wakeUp', { job, delay })],
  [2, op('cancel sleep', { job })],
  [1, op('setPriority', { job, priority })],
);

const join = weighted([3, op('joinJob', { job })], [2, op('joinFamily joinGroup', { which: eitherOfTwo })]);

/** A detached call is not awaited. One with a lone `handler` is awaited, if at all, through a promise made by hand. */
const submitting = { detached: sometimes, handler: oneIn(4, fc.constantFrom('then', 'finally')) };

/** Calls that return a promise. */
function call(inner) {
  return weighted(
    [4, op('submit', { options: jobOptions, delay, body: inner, ...submitting })],
    [2, op('share replace', { key: eitherOfTwo, options: jobOptions, delay, body: inner, detached: sometimes })],
    [1, op('awaitCached', { which: fc.nat(3) })],
    [3, op('withRule', { rule, body: inner, detached: sometimes })],
    [2, op('withLock', { lock: eitherOfTwo, body: inner, detached: sometimes })],
    [3, join],
  );
}

function body(depth) {
  if (depth === 0) return record({ instructions: list(weighted([1, op('pause yieldRule')], [1, join]), 0, 1) });
  const inner = body(depth - 1);
  const instruction = weighted(
    [9, call(inner)],
    [2, op('sideBySide', { calls: list(call(inner), 2, 2) })],
    [2, op('beginRule', { rule, body: inner })],
    [1, op('acquire', { lock: eitherOfTwo, body: inner })],
    [2, op('yieldRule')],
    [2, op('whenQueuedBelow', { limit: fc.integer({ min: 1, max: 3 }) })],
    [2, control],
    [1, op('pause')],
  );
  return record({ instructions: list(instruction, 0, 2), throws: sometimes });
}

const group = record({
  concurrency: fc.constantFrom(1, 2, Infinity),
  rateLimit: oneIn(3, record({ count: fc.integer({ min: 1, max: 2 }), per: fc.constant(25) })),
  strictLimit: sometimes,
  failFast: oneIn(8, fc.constant(true)),
});

const limit = record({
  concurrency: fc.constantFrom(1, 1, 2, Infinity),
  rateLimit: oneIn(3, record({ count: fc.integer({ min: 1, max: 2 }), per: fc.constant(25) })),
});

/** What happens from outside any job. `resume` lets one paused body go on. */
const step = weighted([14, op('resume', { which: fc.nat(7) })], [2, op('tick')], [3, control], [2, call(body(1))]);

export const programs = record({
  concurrency: fc.integer({ min: 1, max: 4 }),
  strictLimit: oneIn(6, fc.constant(true)),
  trackContext: fc.boolean(),
  /** Bodies pause before each instruction, unless they race: then they interleave as their promises fall. */
  racing: sometimes,
  groups: list(group, 2, 2),
  limits: list(limit, 2, 2),
  jobs: list(record({ options: jobOptions, delay, body: body(2) }), 1, 5),
  steps: list(step, 0, 30),
});

/** A job of a tree. It awaits only its own children, which are in its group, and room in the queue. */
function treeBody(depth, options) {
  const room = op('whenQueuedBelow', { limit: fc.integer({ min: 1, max: 3 }) });
  if (depth === 0) return record({ instructions: list(room, 0, 1) });
  const child = (detached) =>
    op('submit', { options, delay: fc.constant(0), body: treeBody(depth - 1, options), detached });
  const awaited = child(fc.constant(false));
  const instruction = weighted([1, room], [2, child(sometimes)], [3, op('sideBySide', { calls: list(awaited, 2, 3) })]);
  return record({ instructions: list(instruction, 1, 2) });
}

/** Programs in which no job has a reason to work beyond a limit. All jobs are in one group, under one key, or neither. */
export const trees = fc.constantFrom([], [0], [undefined, 0]).chain(([group, limit]) => {
  const options = record({ priority, group: fc.constant(group), limit: fc.constant(limit) });
  return record({
    isTree: fc.constant(true),
    concurrency: fc.integer({ min: 2, max: 4 }),
    trackContext: fc.boolean(),
    groups: list(record({ concurrency: fc.integer({ min: 2, max: 3 }) }), 1, 1),
    limits: list(record({ concurrency: fc.integer({ min: 2, max: 3 }) }), 1, 1),
    jobs: list(record({ options, delay: fc.constant(0), body: treeBody(2, options) }), 2, 4),
    steps: list(op('resume', { which: fc.nat(7) }), 0, 60),
  });
});
