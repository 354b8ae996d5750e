import type { RuleIndex } from '../../rules/rule-index.js';
import { JobRecord } from '../core/job-record.js';
import type { Claimant } from '../line/ticket.js';
import { DeadlockError } from '../values/errors.js';
import { actorOf, Wait, type Actor, type Target } from './actor.js';
import { describeCycle, type Step } from './deadlock-messages.js';
import { Effort, QUICK_STEPS } from './search-budget.js';
import { hasStarted, holdersAgainstClaim, holdersOfRivalRules, mayBlockOthers, predecessorsOf } from './wait-graph.js';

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
  /** Waits that lead further than a quick search goes. One search covers them all. */
  readonly #farReaching = new Set<Wait>();

  constructor(private readonly index: RuleIndex<Claimant>) {}

  get hasWaitsToCheck(): boolean {
    return this.#unchecked.size > 0 || this.#farReaching.size > 0;
  }

  get hasFarReachingWaits(): boolean {
    return this.#farReaching.size > 0;
  }

  checkLater(wait: Wait): void {
    const { target, call, waiter } = wait;
    const hasNothingInItsWay = !hasStarted(target) && target.rule === undefined && target.throttles === undefined;
    if (call.isSure && !hasNothingInItsWay && mayBlockOthers(waiter)) this.#unchecked.add(wait);
  }

  /** Rejects the newest wait of each short cycle. That can run listeners, so never call it mid-change. */
  resolve(): void {
    if (this.#unchecked.size === 0) return;
    for (const wait of this.#unchecked) {
      this.#unchecked.delete(wait);
      const effort = new Effort(QUICK_STEPS);
      const cycle = this.#findCycle(wait, new Set(), effort);
      if (effort.isSpent) this.#farReaching.add(wait);
      // It may be a part of another cycle too.
      else if (cycle && breakCycle(cycle)) this.#unchecked.add(wait);
    }
  }

  /** Rejects the newest wait of one cycle of any length. Returns false if there is none. */
  resolveFarReaching(effort: Effort): boolean {
    const cleared = new Set<Actor>();
    for (const wait of this.#farReaching) {
      const cycle = this.#findCycle(wait, cleared, effort);
      if (cycle && breakCycle(cycle)) return true;
      this.#farReaching.delete(wait);
    }
    return false;
  }

  /** False only if `waiter` could safely wait for `target`, which need not be scheduled yet. */
  mayCloseCycle(waiter: Actor, target: Target): boolean {
    const effort = new Effort(QUICK_STEPS);
    const wait = new Wait(waiter, target, { sequence: Infinity, isSure: true, refuse: undefined });
    return this.#findCycle(wait, new Set(), effort) !== undefined || effort.isSpent;
  }

  /** Rejects the newest wait of a cycle that `wait` leads to, however long the search takes. */
  resolveNow(wait: Wait): void {
    const cycle = this.#findCycle(wait, new Set(), new Effort());
    if (cycle) breakCycle(cycle);
  }

  forget(wait: Wait): void {
    if (this.#farReaching.size > 0) this.#farReaching.delete(wait);
  }

  /** Goes depth first from `first`. `cleared` gathers the actors from whom no cycle can be reached. */
  #findCycle(first: Wait, cleared: Set<Actor>, effort: Effort): Step[] | undefined {
    const path: Step[] = [];
    const depthOf = new Map([[first.waiter, 0]]);
    const untried = [stepsFrom(first.isOver ? [] : [first], this.index, effort)];
    while (untried.length > 0) {
      const step = untried.at(-1)!.next().value;
      if (effort.isSpent) return undefined;
      if (step === undefined) {
        untried.pop();
        if (path.length > 0) cleared.add(path.pop()!.next);
      } else if (!cleared.has(step.next)) {
        path.push(step);
        if (depthOf.has(step.next)) return path.slice(depthOf.get(step.next));
        depthOf.set(step.next, path.length);
        untried.push(stepsFrom(step.next.waits, this.index, effort));
      }
    }
    return undefined;
  }
}

/** Returns false if none of its waits can be refused. */
function breakCycle(cycle: Step[]): boolean {
  const order = ({ wait: { call } }: Step): number => (call.refuse ? call.sequence : -1);
  const newest = cycle.reduce((a, b) => (order(b) > order(a) ? b : a));
  const start = cycle.indexOf(newest);
  newest.wait.call.refuse?.(new DeadlockError(describeCycle([...cycle.slice(start), ...cycle.slice(0, start)])));
  return newest.wait.call.refuse !== undefined;
}

function* stepsFrom(waits: Iterable<Wait>, index: RuleIndex<Claimant>, effort: Effort): Generator<Step, undefined> {
  for (const wait of waits) {
    if (!effort.step()) return;
    if (wait.call.isSure) for (const next of actorsInTheWayOf(wait, index)) yield { wait, next };
  }
}

/** Those who must go on before the target of `wait` can end, in whatever order the line is served. */
export function actorsInTheWayOf(wait: Wait, index: RuleIndex<Claimant>): Actor[] {
  return targetsInTheWayOf(wait, index)
    .map(actorOf)
    .filter((actor) => actor !== undefined);
}

export function targetsInTheWayOf(wait: Wait, index: RuleIndex<Claimant>): Target[] {
  const { target } = wait;
  if (hasStarted(target)) return [target];
  return [
    ...holdersAgainst(target, index).filter((held) => !getsItAfterEndRule(wait, held)),
    ...predecessorsOf(target),
  ];
}

function holdersAgainst(target: Target, index: RuleIndex<Claimant>): Target[] {
  // A sleeping job has no ticket, but will need its rule all the same.
  if (target.ticket) return holdersAgainstClaim(target.ticket);
  return holdersOfRivalRules(target, (target instanceof JobRecord && target.ruleIndex) || index);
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
