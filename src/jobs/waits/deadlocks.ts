import { quote } from '../../host/arguments.js';
import { Claim, HELD } from '../../rules/claim.js';
import { DeadlockError } from '../errors.js';
import { JobRecord } from '../job-record.js';
import type { Claimant } from '../ticket.js';
import { actorOf, jobOfActor, type Actor } from './actor.js';
import { describeActor, describeNeed } from './descriptions.js';
import { hasStarted, type WaitGraph } from './wait-graph.js';
import type { Wait } from './wait.js';

/** One link of a cycle: the target of `wait` is `next`, or needs what `next` holds. */
interface Link {
  readonly wait: Wait;
  readonly next: Actor;
}

/** Finds cycles of waits and holds. The order of the line is no part of one, since it can be passed. */
export class Deadlocks {
  readonly #suspects = new Set<Wait>();

  constructor(private readonly graph: WaitGraph) {}

  suspect(wait: Wait): void {
    if (this.graph.mayBlockOthers(wait.waiter)) this.#suspects.add(wait);
  }

  /** Rejects the newest wait of each cycle through a suspect. That can run listeners, so never call it mid-change. */
  resolve(): void {
    if (this.#suspects.size === 0) return;
    for (const wait of this.#suspects) {
      this.#suspects.delete(wait);
      const cycle = wait.waiter.waits.has(wait) ? findCycle(wait) : undefined;
      if (cycle === undefined) continue;
      const order = ({ wait: { call } }: Link): number => (call.refuse ? call.sequence : -1);
      const newest = cycle.reduce((a, b) => (order(b) > order(a) ? b : a));
      const start = cycle.indexOf(newest);
      newest.wait.call.refuse?.(new DeadlockError(describeCycle([...cycle.slice(start), ...cycle.slice(0, start)])));
      // It may be a part of another cycle too.
      if (newest.wait.call.refuse) this.#suspects.add(wait);
    }
  }
}

function findCycle(first: Wait): Link[] | undefined {
  const reachedBy = new Map<Actor, Link>();
  const waits = [first];
  for (const wait of waits) {
    for (const next of actorsInTheWayOf(wait)) {
      if (reachedBy.has(next)) continue;
      reachedBy.set(next, { wait, next });
      if (next === first.waiter) return traceBack(first, reachedBy);
      for (const onward of next.waits) waits.push(onward);
    }
  }
  return undefined;
}

function traceBack(first: Wait, reachedBy: Map<Actor, Link>): Link[] {
  const links = [reachedBy.get(first.waiter)!];
  for (let link = links[0]!; link.wait !== first;) links.push((link = reachedBy.get(link.wait.waiter)!));
  return links.reverse();
}

function actorsInTheWayOf(wait: Wait): Actor[] {
  const { target } = wait;
  const inTheWay = hasStarted(target) ? [target] : holdersAgainst(target).filter((held) => !areSideBySide(wait, held));
  return inTheWay.map(actorOf).filter((actor) => actor !== undefined);
}

function holdersAgainst(target: Claimant): Claimant[] {
  if (target.rule === undefined) return [];
  // A sleeping job has no ticket, but will need its rule all the same.
  const claim = target.ticket ?? new Claim<Claimant>(target, target.rule, Infinity, 0);
  if (claim !== target.ticket) target.scheduler.index.add(claim);
  const holders: Claimant[] = [];
  for (const gate of claim.opposingGates()) {
    for (const { rank, owner } of gate) {
      if (rank !== HELD) break;
      holders.push(owner);
    }
  }
  if (claim !== target.ticket) claim.withdraw();
  return holders;
}

/** A `beginRule` section takes turns with the calls that its job made before it, or for another owner. */
function areSideBySide({ target: asking, call }: Wait, held: Claimant): boolean {
  if (asking instanceof JobRecord || held instanceof JobRecord) return false;
  if (held.kind !== 'beginRule' || asking.asker !== held.asker || asking.kind === 'yieldRule') return false;
  if (asking.kind === 'beginRule' && asking.namedOwner !== held.namedOwner) return true;
  // The section has overtaken this call, and now awaits it.
  if (asking.askedAt < held.askedAt && call.sequence > held.enteredAt) return false;
  return asking.askedAt < held.enteredAt;
}

function describeCycle(cycle: Link[]): string {
  const steps = cycle.map(({ wait: { target }, next }) => {
    if (hasStarted(target)) return `waits for ${describeActor(next)}`;
    const need = `${describeNeed(target)}, held by ${describeActor(next)}`;
    return target instanceof JobRecord ? `waits for job ${quote(target.name)}, which needs ${need}` : `needs ${need}`;
  });
  return `Deadlock: ${describeActor(cycle[0]!.wait.waiter)} ${steps.join(', which ')}. ${describeWayOut(cycle)}`;
}

function describeWayOut(cycle: Link[]): string {
  const { waiter, target } = cycle[0]!.wait;
  const withinOneJob = cycle.every(({ next }) => jobOfActor(next) === jobOfActor(waiter));
  if (!(target instanceof JobRecord) && !hasStarted(target)) {
    return withinOneJob
      ? 'Release it before asking again, or nest the calls with withLock() or withRule(), which re-enter.'
      : 'Take rules and locks in one order everywhere, or take rules together with MultiRule.combine().';
  }
  if (hasStarted(target)) return 'Follow up with andThen() instead of waiting.';
  return 'Do that work under the rule already held, with withRule(), or follow up with andThen() instead of waiting.';
}
