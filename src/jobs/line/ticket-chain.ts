import { OrderedQueue, precedes } from '../../host/ordered-queue.js';
import type { Ticket, TicketQueue } from './ticket.js';

/**
 * Tickets in line order. There is such a queue for each of thousands of keys, and an array in each would cost every job
 * several cache misses. So a ticket that belongs at the end is linked to the one before it, as at a gate. One with a
 * rule needs its links for that gate, and goes in `#others` with those that come out of order.
 */
export class TicketChain implements TicketQueue {
  size = 0;
  #first: Ticket | undefined;
  #last: Ticket | undefined;
  #others: OrderedQueue<Ticket> | undefined;

  push(ticket: Ticket): void {
    const last = this.#last;
    this.size++;
    if (ticket.rule !== undefined || (last !== undefined && precedes(ticket, last)))
      return (this.#others ??= new OrderedQueue()).push(ticket);
    if (last === undefined) this.#first = ticket;
    else last.behind = ticket;
    ticket.ahead = last;
    this.#last = ticket;
  }

  peek(): Ticket | undefined {
    const first = this.#first;
    const other = this.#others?.peek();
    return other !== undefined && (first === undefined || precedes(other, first)) ? other : first;
  }

  /** For the first ticket, which may stay live to stand elsewhere, or for any ticket that has been withdrawn. */
  itemLeft(ticket: Ticket): void {
    this.size--;
    if (ticket === this.#first) this.#unlink(ticket, undefined);
    // It is live and so the first of all, but not the first of the linked ones.
    else if (ticket.live) this.#others!.shift();
    // A withdrawn ticket has left its gates, so any link that it still has is one of this queue's.
    else if (ticket.ahead === undefined) this.#others!.itemLeft();
    else this.#unlink(ticket, ticket.ahead as Ticket);
  }

  /** The queue must not change meanwhile. */
  *[Symbol.iterator](): Generator<Ticket, void> {
    let linked = this.#first;
    for (const other of this.#others ?? []) {
      for (; linked && precedes(linked, other); linked = linked.behind as Ticket | undefined) yield linked;
      yield other;
    }
    for (; linked; linked = linked.behind as Ticket | undefined) yield linked;
  }

  #unlink(ticket: Ticket, ahead: Ticket | undefined): void {
    const behind = ticket.behind as Ticket | undefined;
    ticket.ahead = ticket.behind = undefined;
    if (ahead === undefined) this.#first = behind;
    else ahead.behind = behind;
    if (behind === undefined) this.#last = ahead;
    // A new first keeps its link to this one, since clearing that would be a cache miss.
    else if (ahead !== undefined) behind.ahead = ahead;
  }
}
