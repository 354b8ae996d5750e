import fc from 'fast-check';
import { list, oneIn, op, record, sometimes, weighted } from '../arbitraries.js';
import { RULES } from '../rules.js';

const never = fc.constant(undefined);
const rarely = (n) => oneIn(n, fc.constant(true));
const anyOf = (words) => fc.constantFrom(...words.split(' '));
const rule = fc.constantFrom(...Object.keys(RULES));
const delay = fc.constantFrom(0, 0, 0, 10);

/**
 * What a body does with a child's promise. After `await` it fails with the child, and after `try` it goes on. `later`
 * awaits as the body's last act. The rest do not wait, and only those that end in `catch` handle a failure.
 */
const use = weighted([3, anyOf('await try')], [3, anyOf('ignore later')], [1, anyOf('catch then finally thenCatch')]);
const ending = weighted([12, anyOf('return')], [3, anyOf('throw')], [1, anyOf('errorStatus cancelStatus throwCancel')]);

/** In a plain program a job waits for nothing but its children and a worker. */
function programsOf(isPlain) {
  const unlessPlain = (arbitrary) => (isPlain ? never : arbitrary);
  const options = record({
    rule: unlessPlain(oneIn(2, rule)),
    group: unlessPlain(oneIn(5, fc.nat(1))),
    limit: unlessPlain(oneIn(3, fc.nat(1))),
    priority: oneIn(4, fc.constantFrom(10, 30, 50)),
    timeout: oneIn(7, fc.constant(20)),
    retry: oneIn(6, record({ attempts: fc.constant(2), delay, keepRule: sometimes })),
  });
  const key = unlessPlain(oneIn(7, record({ option: anyOf('share share replace'), value: fc.nat(1) })));
  /** Most rules that meet by chance are a deadlock, so a call that `fits` takes one inside the nearest hold. */
  const fits = fc.constantFrom(true, true, false);
  const submit = (body) => op('submit', { options, fits, delay, key, hasBadOption: rarely(30), body });
  const map = (body) =>
    op('map', { options, fits, concurrency: oneIn(2, fc.constantFrom(1, 2)), bodies: list(body, 0, 3) });

  function body(depth) {
    // A hasty body never pauses, so it meets the others as their promises fall.
    const manner = { ending, isHasty: sometimes, ignoresCancel: sometimes };
    if (depth === 0) return record({ instructions: fc.constant([]), ...manner });
    const inner = weighted([1, body(0)], [2, body(depth - 1)]);
    const call = weighted([5, submit(inner)], [1, map(inner)]);
    const instruction = weighted(
      [12, op('start', { call, use })],
      [3, op('combine', { how: anyOf('all allSettled race'), calls: list(call, 2, 2) })],
      [1, op('abortChild', { which: fc.nat(2) })],
      [isPlain ? 0 : 2, op('withRule', { rule, body: inner })],
      [isPlain ? 0 : 1, op('withLock', { lock: fc.nat(1), body: inner })],
    );
    return record({ instructions: list(instruction, 1, 3), ...manner });
  }

  const which = fc.nat(11);
  const step = weighted([20, op('resume', { which })], [3, op('tick')], [2, op('cancel abort', { which })]);
  return record({
    isPlain: fc.constant(isPlain),
    concurrency: fc.integer({ min: 1, max: 4 }),
    strictLimit: rarely(6),
    /** The value of `trackContext` under which the children's promises are observed. */
    observedWith: fc.boolean(),
    groups: list(record({ concurrency: fc.constantFrom(1, 2), strictLimit: sometimes }), 2, 2),
    limits: list(record({ concurrency: fc.constantFrom(1, 2) }), 2, 2),
    roots: list(weighted([8, submit(body(3))], [1, map(body(2))]), 1, 3),
    steps: list(step, 0, 50),
  });
}

export const programs = weighted([1, programsOf(true)], [3, programsOf(false)]);
