// Seeded plans for workflows, and what each must give. fixtures/planned-workflow.js carries a plan out.
import fc from 'fast-check';

/** What never ends by itself, and so loses a race or is there when a cancel comes. */
const ENDLESS = ['sleep', 'wait', 'step', 'child', 'workflow'];

/** A tree whose result does not depend on timing. Each part has a name of its own. */
export function randomPlan(seed: number) {
  const dice = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 1000 });
  let names = 0;
  const below = (limit: number) => dice.pop()! % limit;
  const oneOf = <T>(choices: T[]) => choices[below(choices.length)];
  const part = (kind: string, fields = {}) => ({ kind, name: `${kind} ${++names}`, ...fields });
  const several = (make: () => unknown) => Array.from({ length: 2 + below(2) }, make);
  const endless = () => part('endless', { as: oneOf(ENDLESS) });

  const step = () => part('step', { failures: oneOf([0, 0, 1, 2]), attempts: 1 + below(3), ms: below(3) });
  const sleep = () => part('sleep', { ms: below(8) });
  const child = () => part('child', { fails: below(4) === 0 });
  const messages = () => part('messages', { count: 1 + below(3), twoNames: below(2) === 0, ms: oneOf([0, 0, 1, 10]) });
  const caught = (depth: number) =>
    part('catch', { body: any(depth), undo: part('step', { failures: 0, attempts: 1 }) });
  const leaves = [step, step, sleep, child, messages];
  const branches = [
    (depth) => part('sequence', { parts: several(() => any(depth)) }),
    // With a catch in each, since which of two failures comes first is a matter of timing.
    (depth) => part('all', { parts: several(() => caught(depth)) }),
    (depth) => part('race', { winner: any(depth), loser: endless() }),
    (depth) => part('workflow', { body: any(depth) }),
    () => part('close race', { parts: several(() => oneOf([step, sleep, child])()) }),
    caught,
  ];
  const any = (depth: number) => (depth === 0 || below(4) === 0 ? oneOf(leaves)() : oneOf(branches)(depth - 1));

  const parts = [caught(2), any(2)];
  const cancel = () => part('cancel', { during: endless(), ms: below(10), rethrows: below(2) === 0 });
  return part('sequence', { parts: below(3) === 0 ? [...parts, cancel()] : parts });
}

/** How a workflow with that plan ends, worked out without any of the product's code. */
export function expectedEnd(plan) {
  try {
    return { state: 'succeeded', value: valueOf(plan) };
  } catch (thrown) {
    return thrown === 'canceled' ? { state: 'canceled' } : { state: 'failed', message: thrown };
  }
}

function valueOf(part) {
  const { name } = part;
  switch (part.kind) {
    case 'step':
      if (part.failures >= part.attempts) throw `${name} failed in attempt ${part.attempts}`;
      return `${name} in attempt ${part.failures + 1}`;
    case 'child':
      if (part.fails) throw `${name} failed`;
      return name;
    case 'messages':
      return [...Array(part.count).keys(), 'no more'];
    case 'sequence':
    case 'all':
      return part.parts.map(valueOf);
    case 'race':
      return valueOf(part.winner);
    case 'workflow':
      return valueOf(part.body);
    case 'catch':
      try {
        return valueOf(part.body);
      } catch (thrown) {
        return [thrown, valueOf(part.undo)];
      }
    case 'cancel':
      if (part.rethrows) throw 'canceled';
      return 'undone';
    case 'close race':
      return 'the same winner';
    case 'sleep':
      return 'slept';
  }
}
