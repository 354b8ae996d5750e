import { containsAll } from '../../rules/multi-rule.js';
import { JobRecord } from '../core/job-record.js';
import { Answering } from '../features/callers.js';
import { DeadlockError } from '../values/errors.js';
import type { Actor, Target, Wait } from './actor.js';
import { describeActor, describeNeed, describeTarget } from './descriptions.js';
import { hasStarted, holdsOf, predecessorsOf } from './wait-graph.js';

export const DETACH_HINT =
  'If the caller is a listener or a timer that a job merely set off, wrap it in manager.detach().';

const FOLLOW_UP = 'follow up with andThen() instead of waiting';
const TAKE_TOGETHER = 'Take rules and locks in one order everywhere, or take rules together with MultiRule.combine().';
const HOLD_MORE = `Give the holder a rule that contains the one needed, which a shared rule does not for a writer, or ${FOLLOW_UP}.`;
const RUN_UNDER_HOLD =
  "Start it with the submit() of the holder's monitor, as a function with no share or replace key, and it runs under that hold";
const OWN_REPLACEMENT = 'Do that work in the job itself, or call manager.submit() and do not wait for the replacement.';

/** Under this key, a job that can run under no other's hold has its own advice for a holder that waits for it. */
export const WAY_OUT = Symbol('way out of a deadlock');

/** How many steps of a long cycle a message gives. */
const MOST_NAMED = 12;

/** One step of a cycle: the target of `wait` is `next`, or needs what `next` holds. */
export interface Step {
  readonly wait: Wait;
  readonly next: Actor;
}

export function describeCycle(whole: Step[]): string {
  const cycle = whole.filter(({ wait: { target } }) => target instanceof JobRecord || target.kind !== 'relay');
  const steps = cycle.map((step) => {
    const {
      wait: { target },
      next,
    } = step;
    if (hasStarted(target)) return `waits for ${describeActor(next)}`;
    if (startsAfter(step)) return `waits for ${describeTarget(target)}, which starts after ${describeActor(next)}`;
    const need = `${describeNeed(target)}, held by ${describeActor(next)}`;
    return target instanceof JobRecord ? `waits for job ${target.label}, which needs ${need}` : `needs ${need}`;
  });
  const skipped = steps.length - MOST_NAMED;
  if (skipped > 1) steps.splice(MOST_NAMED / 2, skipped, `waits, through ${skipped - 1} others, for one`);
  return `Deadlock: ${describeActor(whole[0]!.wait.waiter)} ${steps.join(', which ')}. ${describeWayOut(cycle)} ${DETACH_HINT}`;
}

/** `holder` is an ancestor of `child`, or a scope of one, and so cannot end before the child. */
export function conflictWithAncestor(child: JobRecord, holder: Target): DeadlockError {
  const conflict = `needs ${describeNeed(child)}, but its ancestor ${describeTarget(holder)} holds ${describeNeed(holder)}`;
  const wayOut = containsAll(holder.rule!, child.rule!) ? `${RUN_UNDER_HOLD}.` : HOLD_MORE;
  return new DeadlockError(`Deadlock: job ${child.label} ${conflict}. ${wayOut}`);
}

export function replacementOfAncestor(child: JobRecord, ancestor: JobRecord): DeadlockError {
  const problem = `would replace its ancestor job ${ancestor.label}, which cannot end before it`;
  return new DeadlockError(`Deadlock: job ${child.label} ${problem}. ${OWN_REPLACEMENT}`);
}

function startsAfter({ wait, next }: Step): boolean {
  return predecessorsOf(wait.target).includes(next.subject!);
}

/** The advice goes by the steps at which somebody cannot start. The other steps only lead from one of those to the next. */
function describeWayOut(cycle: Step[]): string {
  const [first, ...others] = cycle.filter(({ wait }) => !hasStarted(wait.target));
  if (first === undefined) return 'Follow up with andThen() instead of waiting.';
  const { waiter, target } = first.wait;
  if (target instanceof JobRecord && startsAfter(first)) return OWN_REPLACEMENT;
  const ownAdvice = target instanceof JobRecord && (target.job as { [WAY_OUT]?: string } | undefined)?.[WAY_OUT];
  if (ownAdvice) return ownAdvice;
  if (others.length > 0) return TAKE_TOGETHER;
  if (!(target instanceof JobRecord)) {
    if (cycle.every(({ next }) => next.job === waiter.job))
      return 'Release it before asking again, or nest the calls with withLock() or withRule(), which re-enter.';
    if (target.isLock) return `Release the lock before waiting for a job that takes it, or ${FOLLOW_UP}.`;
  }
  if (!holdsOf(first.next).some(({ rule }) => rule && containsAll(rule, target.rule!))) return HOLD_MORE;
  if (!(target instanceof JobRecord))
    return `Start the job that asks with the submit() of the holder's own monitor, and it takes the rule under that hold. Or ${FOLLOW_UP}.`;
  if (!waiter.lineage().includes(first.next)) return `${RUN_UNDER_HOLD}. Or ${FOLLOW_UP}.`;
  // A job with many callers runs under nobody's hold.
  const asChild = target.feature(Answering) ? '' : `${RUN_UNDER_HOLD}. `;
  return `${asChild}${asChild ? 'Or do' : 'Do'} that work under the rule already held, with withRule(), or ${FOLLOW_UP}.`;
}
