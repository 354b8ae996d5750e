// Programs over the public API of a durable queue, whose outcome the manual promises whatever the timing.
import fc from 'fast-check';
import { Job, KeyRule, MultiRule, PathRule } from 'umbra-jobs';
import { list, oneIn, op, record, weighted } from '../properties/arbitraries.js';

export const RULES = {
  a: new KeyRule('a'),
  b: new KeyRule('b'),
  readA: new KeyRule('a', { shared: true }),
  both: MultiRule.combine(new KeyRule('a'), new KeyRule('b')),
  folder: new PathRule('/x'),
  file: new PathRule('/x/y'),
};

/** Few, so that a program also uses the id of a job that is stored, or that was removed. */
const IDS = ['a', 'b', 'c', 'd', '7', 'é:f', 'g', 'h', 'i', 'j'];
const id = fc.constantFrom(...IDS);
/** Picks one of the jobs that there are by then. */
const which = fc.nat(20);
const ending = fc.constantFrom('value', 'nothing', 'throw', 'throw', 'error', 'warning', 'cancel', 'notJson');
const priority = fc.constantFrom(undefined, Job.INTERACTIVE, Job.SHORT, Job.DECORATE);
const wait = fc.constantFrom('short', 'long');

const enqueue = (fields) =>
  op('enqueue', { id, priority, endsAtOnce: oneIn(4, ending), onAbort: fc.constantFrom('throw', 'return'), ...fields });

const inAnyProgram = [
  [5, op('finish', { which, ending })],
  [5, op('cancel retry remove', { which })],
  [1, op('join', { which })],
  [2, op('suspend resume resume serve serve reopen')],
];

const programOf = (...steps) =>
  record({
    servesAtOnce: fc.constantFrom(true, true, true, true, false),
    steps: list(weighted(...steps, ...inAnyProgram), 20, 35),
  });

/** There are always enough workers, so only rules decide who runs. */
export const programsWithRules = programOf(
  [
    12,
    enqueue({
      rule: fc.constantFrom(undefined, 'a', ...Object.keys(RULES)),
      delay: oneIn(5, wait),
      retry: oneIn(2, record({ attempts: fc.constantFrom(2, 3), delay: wait })),
    }),
  ],
  [3, op('awaitChild', { which, endsAtOnce: oneIn(2, ending), hasSameRule: fc.boolean() })],
);

/** With no rules and no retries, since a job that has waited for either has no promised place in the line for a worker. */
export const programsWithLimits = programOf(
  [10, enqueue({ id: fc.constantFrom(...IDS.slice(0, 6)), delay: oneIn(8, fc.constant('long')) })],
  [3, op('setLimits', { concurrency: fc.constantFrom(1, 1, 2, undefined) })],
).map(({ servesAtOnce, steps }) => {
  // Six ids that start twice more cannot pass a job 8 times, after which a store lets it start out of turn.
  const extra = steps.filter(({ op }) => op === 'retry' || op === 'remove').slice(2);
  return {
    servesAtOnce,
    steps: [{ op: 'setLimits', concurrency: 1 }, ...steps.filter((step) => !extra.includes(step))],
  };
});
