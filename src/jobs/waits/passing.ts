import { precedes } from '../../host/ordered-queue.js';
import { take } from '../../host/take.js';
import { gateBlocking, HELD, opposingGates, type Claim } from '../../rules/claim.js';
import type { Claimant, Ticket } from '../line/ticket.js';
import type { Actor } from './actor.js';
import { BlockerSearch, type Blocker, type Detours } from './blocker-search.js';
import type { Effort } from './search-budget.js';
import { mayBlockOthers } from './wait-graph.js';

/** How many of one waiter's targets are tried. The others get their turn as these start. */
const BREADTH = 32;

/**
 * Lets what is waited for pass the waiting jobs that the waiter itself blocks.
 *
 * Say Parent holds key A and awaits Child, which needs key B. Merge is ahead of Child, and needs A and B. Merge cannot
 * start before Parent ends, so Child goes first.
 */
export class Passing {
  /** The waiters who may have a target that can pass. */
  readonly #waiters = new Set<Actor>();

  constructor(
    private readonly detours: Detours,
    private readonly tryToStart: (ticket: Ticket, waiter: Actor, effort: Effort) => boolean,
  ) {}

  get hasWaiters(): boolean {
    return this.#waiters.size > 0;
  }

  review(actor: Actor): void {
    if (actor.queuedTargetsThatCanPass > 0 && mayBlockOthers(actor)) this.#waiters.add(actor);
    else if (this.#waiters.size > 0) this.#waiters.delete(actor);
  }

  /** Starts one target that has only such jobs ahead of it, and returns its waiter. */
  startPasser(effort: Effort): Actor | undefined {
    for (const waiter of this.#waiters) {
      let blockedByWaiter: ((claim: Claim<Claimant>) => boolean) | undefined;
      for (const { ticket } of take(waiter.queuedTargets, BREADTH)) {
        effort.step();
        const first = gateBlocking(ticket!)?.peek();
        if (first === undefined || first.rank === HELD) continue;
        blockedByWaiter ??= testForBlockedBy(waiter, () => new BlockerSearch(effort, this.detours));
        if (blockedByWaiter(first) && allAhead(ticket!, blockedByWaiter) && this.tryToStart(ticket!, waiter, effort)) {
          return waiter;
        }
      }
    }
    return undefined;
  }
}

function allAhead(ticket: Ticket, canBePassed: (claim: Claim<Claimant>) => boolean): boolean {
  const gates = opposingGates(ticket);
  if (gates.some((gate) => gate.peek()?.rank === HELD)) return false;
  for (const gate of gates) {
    for (const claim of gate) {
      if (!precedes(claim, ticket)) break;
      if (!canBePassed(claim)) return false;
    }
  }
  return true;
}

/** Tells whether `waiter` blocks a ticket, directly or through others, and remembers its answers. */
function testForBlockedBy(waiter: Actor, newSearch: () => BlockerSearch): (claim: Claim<Claimant>) => boolean {
  const answers = new Map<Blocker, boolean>([[waiter, true]]);
  const search = (ticket: Ticket): boolean => {
    for (const blocker of newSearch().from(ticket)) if (answers.get(blocker)) return true;
    return false;
  };
  return (claim) => {
    const ticket = claim as Ticket;
    if (!answers.has(ticket)) answers.set(ticket, search(ticket));
    return answers.get(ticket)!;
  };
}
