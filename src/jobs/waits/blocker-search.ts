import { precedes } from '../../host/ordered-queue.js';
import { take } from '../../host/take.js';
import { HELD, opposingGates, type Claim, type Gate } from '../../rules/claim.js';
import type { Seat } from '../line/seat.js';
import { throttlesOf, type Claimant, type Ticket } from '../line/ticket.js';
import { Actor, actorIn, actorOf, ownerOf, type Target } from './actor.js';
import type { Effort } from './search-budget.js';

/** Somebody who is running, or a place in line. */
export type Blocker = Actor | Ticket;

/** How far a search has read one gate, so that it reads no claim twice. */
interface GateReader {
  readonly claims: Iterator<Claim<Claimant>, void>;
  next: Claim<Claimant> | void;
}

/** What a search follows besides rules and waits. */
export interface Detours {
  /** How many entries of one queue it reads. */
  readonly breadth: number;
  /** The tickets that an actor's waits for the whole queue stand for. */
  ticketsForQueueWaits(actor: Actor): Iterable<Ticket>;
  /** The seats, pool by pool, of which a ticket lacks one. */
  seatsInTheWayOf(ticket: Ticket): Iterable<Iterable<Seat>>;
}

/** Walks from somebody to all who block them, depth first, and visits each once. Nothing may change meanwhile. */
export class BlockerSearch {
  readonly #visited = new Set<Blocker | Iterable<Seat>>();
  readonly #readers = new Map<Gate<Claimant>, GateReader>();
  readonly #breadth: number;

  constructor(
    private readonly effort: Effort,
    private readonly detours: Detours,
  ) {
    this.#breadth = detours.breadth;
  }

  *from(start: Blocker): Generator<Blocker, void> {
    // An explicit stack, since a chain of waits can be deeper than the call stack.
    const path: Iterator<Blocker | undefined, void>[] = [[start].values()];
    for (let top = path.at(-1); top && this.effort.step(); top = path.at(-1)) {
      const { done, value } = top.next();
      if (done) path.pop();
      if (!value || this.#visited.has(value)) continue;
      this.#visited.add(value);
      yield value;
      path.push(value instanceof Actor ? this.#targetsOf(value) : this.#obstaclesOf(value));
    }
  }

  *#targetsOf(actor: Actor): Generator<Blocker | undefined, void> {
    for (const { ticket } of take(actor.queuedTargets, this.#breadth)) yield ticket;
    for (const { target } of take(actor.startedTargets, this.#breadth)) yield actorOf(target);
    if (actor.queueWaits > 0) yield* this.detours.ticketsForQueueWaits(actor);
  }

  *#obstaclesOf(ticket: Ticket): Generator<Blocker | undefined, void> {
    for (const gate of opposingGates(ticket)) {
      for (const claim of this.#unreadClaimsAhead(gate, ticket)) {
        yield claim.rank === HELD ? blockerBehind(ownerOf(claim)) : (claim as Ticket);
      }
    }
    for (const { awaits } of throttlesOf(ticket)) if (awaits) yield actorOf(awaits as Target);
    for (const seats of this.detours.seatsInTheWayOf(ticket)) {
      if (this.#visited.has(seats)) continue;
      this.#visited.add(seats);
      for (const { top, lenders } of take(seats, this.#breadth)) {
        yield actorIn(top);
        for (let level = lenders.length; level-- > 0;) yield actorIn(lenders[level]);
      }
    }
  }

  *#unreadClaimsAhead(gate: Gate<Claimant>, ticket: Ticket): Generator<Claim<Claimant>, void> {
    let reader = this.#readers.get(gate);
    if (reader === undefined) {
      const claims = take(gate, this.#breadth);
      this.#readers.set(gate, (reader = { claims, next: claims.next().value }));
    }
    for (let claim = reader.next; claim && precedes(claim, ticket); claim = reader.next) {
      reader.next = reader.claims.next().value;
      yield claim;
    }
  }
}

/** A job that keeps its rule between attempts may stand in line while it holds. */
function blockerBehind(holder: Target): Blocker | undefined {
  return actorOf(holder) ?? holder.ticket;
}
