import { Claim, HELD } from '../../rules/claim.js';
import type { RuleIndex } from '../../rules/rule-index.js';
import { JobRecord } from '../core/job-record.js';
import type { Claimant } from '../line/ticket.js';
import { DeadlockError } from '../values/errors.js';
import { actorOf, type Actor, type Target, type Wait } from './actor.js';
import { describeActor, describeNeed } from './descriptions.js';
import { hasStarted, mayBlockOthers } from './wait-graph.js';

/** One step of a cycle: the target of `wait` is `next`, or needs what `next` holds. */
interface Step {
  readonly wait: Wait;
  readonly next: Actor;
}

/**
 * Finds cycles of waits and holds.
 *
 * Say Parent holds a key and awaits Child, which needs that key. The search goes from the new wait to Child, on to the
 * holder of the key, and is back at Parent. Had Child only stood in line behind a job that Parent blocks, there would
 * be no cycle, since `Passing` lets Child go first.
 */
export class Deadlocks {
  /** Waits that are new or have new obstacles, and have not been searched from yet. */
  readonly #unchecked = new Set<Wait>();

  constructor(private readonly index: RuleIndex<Claimant>) {}

  checkLater(wait: Wait): void {
    if (mayBlockOthers(wait.waiter)) this.#unchecked.add(wait);
  }

  /** Rejects the newest wait of each cycle through an unchecked wait. That can run listeners, so never call it mid-change. */
  resolve(): void {
    if (this.#unchecked.size === 0) return;
    for (const wait of this.#unchecked) {
      this.#unchecked.delete(wait);
      const cycle = wait.isOver ? undefined : findCycle(wait, this.index);
      if (cycle === undefined) continue;
      const order = ({ wait: { call } }: Step): number => (call.refuse ? call.sequence : -1);
      const newest = cycle.reduce((a, b) => (order(b) > order(a) ? b : a));
      const start = cycle.indexOf(newest);
      newest.wait.call.refuse?.(new DeadlockError(describeCycle([...cycle.slice(start), ...cycle.slice(0, start)])));
      // It may be a part of another cycle too.
      if (newest.wait.call.refuse) this.#unchecked.add(wait);
    }
  }
}

/** Goes breadth first from `first`, and gives the steps that lead back to its waiter, if any do. */
function findCycle(first: Wait, index: RuleIndex<Claimant>): Step[] | undefined {
  const reachedBy = new Map<Actor, Step>();
  const waits = [first];
  for (const wait of waits) {
    for (const next of actorsInTheWayOf(wait, index)) {
      if (reachedBy.has(next)) continue;
      reachedBy.set(next, { wait, next });
      if (next === first.waiter) return traceBack(first, reachedBy);
      for (const onward of next.waits) waits.push(onward);
    }
  }
  return undefined;
}

function traceBack(first: Wait, reachedBy: Map<Actor, Step>): Step[] {
  const steps = [reachedBy.get(first.waiter)!];
  for (let step = steps[0]!; step.wait !== first;) steps.push((step = reachedBy.get(step.wait.waiter)!));
  return steps.reverse();
}

function actorsInTheWayOf(wait: Wait, index: RuleIndex<Claimant>): Actor[] {
  const { target } = wait;
  const inTheWay = hasStarted(target)
    ? [target]
    : holdersAgainst(target, index).filter((held) => !getsItAfterEndRule(wait, held));
  return inTheWay.map(actorOf).filter((actor) => actor !== undefined);
}

function holdersAgainst(target: Target, index: RuleIndex<Claimant>): Target[] {
  if (target.rule === undefined) return [];
  // A sleeping job has no ticket, but will need its rule all the same.
  const claim = target.ticket ?? new Claim<Claimant>(target, target.rule, Infinity, 0);
  if (claim !== target.ticket) index.add(claim);
  const holders: Target[] = [];
  for (const gate of claim.opposingGates()) {
    for (const { rank, owner } of gate) {
      if (rank !== HELD) break;
      holders.push(owner as Target);
    }
  }
  if (claim !== target.ticket) claim.withdraw();
  return holders;
}

/**
 * Whether a job that waits for a rule which it holds itself will get it all the same.
 *
 * Say Save calls `withRule(key)` and does not await it, then gets the key through `beginRule`. The `withRule` now waits
 * for Save itself, but will run after `endRule`. That is no cycle, unless Save awaits it before `endRule`. Nor is it one
 * if two `beginRule` calls of one job name different owners.
 */
function getsItAfterEndRule({ target: asking, call }: Wait, held: Target): boolean {
  if (asking instanceof JobRecord || held instanceof JobRecord) return false;
  if (held.kind !== 'beginRule' || asking.asker !== held.asker || asking.kind === 'yieldRule') return false;
  if (asking.kind === 'beginRule' && asking.namedOwner !== held.namedOwner) return true;
  // The call came first, `beginRule` overtook it, and the code after `beginRule` now awaits it.
  if (asking.askedAt < held.askedAt && call.sequence > held.enteredAt) return false;
  // A call made after `beginRule` has resolved is nested in it. An earlier one waits its turn.
  return asking.askedAt < held.enteredAt;
}

function describeCycle(cycle: Step[]): string {
  const steps = cycle.map(({ wait: { target }, next }) => {
    if (hasStarted(target)) return `waits for ${describeActor(next)}`;
    const need = `${describeNeed(target)}, held by ${describeActor(next)}`;
    return target instanceof JobRecord ? `waits for job ${target.label}, which needs ${need}` : `needs ${need}`;
  });
  return `Deadlock: ${describeActor(cycle[0]!.wait.waiter)} ${steps.join(', which ')}. ${describeWayOut(cycle)}`;
}

function describeWayOut(cycle: Step[]): string {
  const { waiter, target } = cycle[0]!.wait;
  const withinOneJob = cycle.every(({ next }) => next.job === waiter.job);
  if (!(target instanceof JobRecord) && !hasStarted(target)) {
    return withinOneJob
      ? 'Release it before asking again, or nest the calls with withLock() or withRule(), which re-enter.'
      : 'Take rules and locks in one order everywhere, or take rules together with MultiRule.combine().';
  }
  if (hasStarted(target)) return 'Follow up with andThen() instead of waiting.';
  return 'Do that work under the rule already held, with withRule(), or follow up with andThen() instead of waiting.';
}
