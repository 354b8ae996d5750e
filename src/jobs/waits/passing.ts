import { precedes } from '../../host/ordered-queue.js';
import { take } from '../../host/take.js';
import { HELD, type Claim } from '../../rules/claim.js';
import type { Claimant, Ticket } from '../line/ticket.js';
import type { Actor } from './actor.js';
import { BlockerSearch, type Blocker } from './blocker-search.js';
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

  constructor(private readonly tryToStart: (ticket: Ticket, waiter: Actor) => boolean) {}

  get waiterCount(): number {
    return this.#waiters.size;
  }

  review(actor: Actor): void {
    if (actor.queuedTargets.size > 0 && mayBlockOthers(actor)) this.#waiters.add(actor);
    else this.#waiters.delete(actor);
  }

  /** Starts one target that has only such jobs ahead of it. */
  startPasser(): boolean {
    for (const waiter of this.#waiters) {
      let blockedByWaiter: ((claim: Claim<Claimant>) => boolean) | undefined;
      for (const { ticket } of take(waiter.queuedTargets, BREADTH)) {
        const first = ticket!.findObstacle()?.peek();
        if (first === undefined || first.rank === HELD) continue;
        blockedByWaiter ??= testForBlockedBy(waiter);
        if (blockedByWaiter(first) && allAhead(ticket!, blockedByWaiter) && this.tryToStart(ticket!, waiter))
          return true;
      }
    }
    return false;
  }
}

function allAhead(ticket: Ticket, canBePassed: (claim: Claim<Claimant>) => boolean): boolean {
  const gates = ticket.opposingGates();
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
function testForBlockedBy(waiter: Actor): (claim: Claim<Claimant>) => boolean {
  const answers = new Map<Blocker, boolean>([[waiter, true]]);
  const search = (ticket: Ticket): boolean => {
    for (const blocker of new BlockerSearch().from(ticket)) if (answers.get(blocker)) return true;
    return false;
  };
  return (claim) => {
    const ticket = claim as Ticket;
    if (!answers.has(ticket)) answers.set(ticket, search(ticket));
    return answers.get(ticket)!;
  };
}
