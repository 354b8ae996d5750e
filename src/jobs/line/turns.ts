import { OrderedQueue } from '../../host/ordered-queue.js';
import { gateBlocking } from '../../rules/claim.js';
import { Lane, type LaneHost, type Strand } from './lane.js';
import { Parking } from './parking.js';
import type { Claimant, Party, Ticket, WaitingJob } from './ticket.js';

/**
 * Lets the parties of one priority class take turns.
 *
 * Say A1, A2 and A3 arrive, and then B1. Only A and B stand in line, each with a ticket that claims no rule. When A1
 * starts, A goes to the back, so B1 is next. The jobs' own tickets keep their places at the gates of their rules.
 */
export class Turns implements LaneHost {
  readonly ready = new OrderedQueue<Ticket>();
  /** The jobs' tickets that have come back from a gate, and are not yet in their lanes again. */
  readonly #returned = new OrderedQueue<Ticket>();
  /** The strand whose job `choose` gave last. */
  #chosen: Strand | undefined;
  /** Whether a job of no party has started while a party could have. */
  #wasPassed = false;

  constructor(readonly nextSequence: () => number) {}

  get hasReady(): boolean {
    return this.ready.size > 0 || this.#returned.size > 0;
  }

  add(ticket: Ticket, party: Party): void {
    let lane = party.lane as Lane | undefined;
    while (lane !== undefined && lane.host !== this) lane = lane.sibling;
    lane ??= party.lane = new Lane(this, party.lane as Lane | undefined);
    lane.enter(ticket);
  }

  /**
   * Who goes next: the job whose turn it is, or `other`, which is of no party. The older place in line wins, but such
   * jobs never pass the parties twice in a row, or each turn would wait for their whole backlog.
   */
  choose(other: Claimant | undefined): Claimant | undefined {
    const first = this.#firstUnblocked();
    const isTurn = first && (other === undefined || this.#wasPassed || first.place!.sequence < other.ticket!.sequence);
    this.#chosen = isTurn ? first : undefined;
    return isTurn ? first.ticket!.owner : other;
  }

  /** The job that `choose` gave last is about to start. */
  noteStart(): void {
    this.#wasPassed = this.#chosen === undefined && (this.#wasPassed || this.ready.size > 0);
    this.#chosen?.lane.goToBack();
    this.#chosen = undefined;
  }

  #firstUnblocked(): Strand | undefined {
    for (;;) {
      while (this.#returned.size > 0) this.#putBack(this.#returned.shift()!);
      const turn = this.ready.peek();
      if (turn === undefined) return undefined;
      const strand = turn.owner as Strand;
      const ticket = strand.ticket!;
      const gate = gateBlocking(ticket);
      const throttle = gate === undefined ? strand.closedThrottle() : undefined;
      if (gate !== undefined) {
        strand.shift();
        Parking.park(ticket, this.#returned, gate);
        ticket.owner.parked?.(gate);
      } else if (throttle === undefined) {
        return strand;
      } else if (strand.throttles.includes(throttle)) {
        this.ready.shift();
        Parking.park(turn, this.ready, throttle);
        strand.parked(throttle);
        strand.lane.passOver(strand, throttle);
      } else {
        // The job has got this throttle while it waited, and so belongs in another strand.
        this.#putBack(strand.shift()!);
      }
    }
  }

  #putBack(ticket: Ticket): void {
    const { cameFrom, owner } = ticket;
    ticket.cameFrom = undefined;
    this.add(ticket, (owner as WaitingJob).party!);
    // The next at the gate may be of another party, and share the rule.
    if (cameFrom !== undefined) for (const parked of cameFrom) parked.sendFirst();
  }
}
