// A lane and its strands name each other, and so share this file.
import { OrderedQueue } from '../../host/ordered-queue.js';
import { ClaimChain } from '../../rules/claim-chain.js';
import {
  isClosed,
  leaveLine,
  newTicket,
  NO_THROTTLES,
  throttlesOf,
  type Claimant,
  type Throttle,
  type Ticket,
} from './ticket.js';

/** What a lane needs of its priority class. */
export interface LaneHost {
  /** The turns that are not known to be blocked. */
  readonly ready: OrderedQueue<Ticket>;
  /** A place behind all others. */
  nextSequence(): number;
}

/** Dead tickets that are not worth a new array. */
const SLACK = 16;

/** The tickets of a lane that have the same throttles. What holds back the first holds back all, unless it is a rule. */
export class Strand extends ClaimChain<Ticket> implements Claimant {
  size = 0;
  // Declared only, so that they take no room.
  declare readonly rule: undefined;
  declare readonly wholeJob: undefined;
  readonly lane: Lane;
  /** Its turn in line, or its place among the other strands of its lane. */
  place: Ticket | undefined;
  /** The ticket of its first job. */
  ticket: Ticket | undefined;
  /** The tickets whose jobs have not heard that a throttle holds them back. Absent until any job has heard. */
  #untold: Ticket[] | undefined;

  /** With no `lane`, it is a lane itself. */
  constructor(
    lane: Lane | undefined,
    public throttles: readonly Throttle[],
    readonly signature: string | undefined,
  ) {
    super();
    this.lane = lane ?? (this as Strand as Lane);
  }

  get standsFor(): Iterable<Ticket> {
    return this;
  }

  add(ticket: Ticket): void {
    ticket.queue = this;
    this.size++;
    // A ticket with a rule needs its links for the rule's gate.
    this.insert(ticket, ticket.rule === undefined);
    if (this.#untold !== undefined && this.#untold.push(ticket) > 2 * this.size + SLACK)
      this.#untold = [...new Set(this.#untold.filter(({ queue }) => queue === this))];
    if (this.peek() !== this.ticket) this.lane.reorder(this);
  }

  shift(): Ticket {
    const first = this.ticket!;
    this.size--;
    this.removeFirst(first);
    this.lane.reorder(this);
    return first;
  }

  itemLeft(ticket: Ticket): void {
    this.size--;
    this.removeDead(ticket);
    if (this.peek() !== this.ticket) this.lane.reorder(this);
  }

  /** What holds back its first job, whose throttles may have changed since it came. */
  closedThrottle(): Throttle | undefined {
    const ofJob = throttlesOf(this.ticket!);
    // Both ways give the same answer. The first is faster, as the processor can begin it before it has fetched the job.
    return ofJob === this.throttles ? this.throttles.find(isClosed) : ofJob.find(isClosed);
  }

  parked(throttle: Throttle): void {
    const first = this.ticket!;
    const untold = this.#untold ?? [...this];
    if (untold.length > 0) this.#untold = [];
    first.owner.parked?.(throttle);
    for (const ticket of untold) if (ticket !== first && ticket.queue === this) ticket.owner.parked?.(throttle);
  }
}

/**
 * The jobs of one priority class that share a turn. Only one strand stands in line for them: that of the oldest.
 *
 * Most lanes have one strand. But say a tenant's first jobs need a thread, and its later ones do not. While no thread is
 * free, the first strand's turn stays parked at the pool, and the second strand gets a turn of its own.
 *
 * A lane is its own first strand, which spares each start a cache miss where there are thousands of lanes.
 */
export class Lane extends Strand {
  /** By their signatures. */
  #otherStrands: Map<string, Strand> | undefined;
  /** How many strands have a job. */
  #strandCount = 0;
  /** Throttles that all of its strands have. */
  #common = NO_THROTTLES;
  /** The places of the strands that wait for the lane's turn, by the age of their first jobs. */
  #behind: OrderedQueue<Ticket> | undefined;
  /** The strand that has the lane's turn. */
  #leader: Strand | undefined;
  #turn = 0;

  constructor(
    readonly host: LaneHost,
    /** The same party's lane in another class. */
    readonly sibling: Lane | undefined,
  ) {
    super(undefined, NO_THROTTLES, undefined);
  }

  /** Adds a ticket to the strand that it belongs in. */
  enter(ticket: Ticket): void {
    const strand = this.#strandFor(throttlesOf(ticket));
    strand.add(ticket);
    const { queue, sequence } = strand.place!;
    // A parked turn is looked at once more, so that the new job hears of the obstacle.
    if (queue !== this.host.ready && queue !== this.#behind) move(strand, this.host.ready, sequence);
  }

  /** To be called before the job that has used the turn leaves. */
  goToBack(): void {
    this.#turn = this.host.nextSequence();
  }

  /** The strand has another first job, or none. */
  reorder(strand: Strand): void {
    const leader = this.#leader;
    this.#leader = undefined;
    strand.ticket = strand.peek();
    if (strand.size === 0) this.#drop(strand);
    else if (this.#strandCount === 1) return this.#lead(strand);
    else this.#putBehind(strand);
    if (leader !== undefined && leader !== strand) this.#putBehind(leader);
    this.#callNext();
  }

  /** The strand's turn has been parked at `throttle`. The other strands go on, unless they need it too. */
  passOver(strand: Strand, throttle: Throttle): void {
    if (strand !== this.#leader || this.#strandCount === 1 || this.#common.includes(throttle)) return;
    this.#leader = undefined;
    this.goToBack();
    this.#callNext();
  }

  #callNext(): void {
    const next = this.#behind?.peek();
    if (next !== undefined) this.#lead(next.owner as Strand);
  }

  #lead(strand: Strand): void {
    this.#leader = strand;
    move(strand, this.host.ready, this.#turn);
  }

  #putBehind(strand: Strand): void {
    move(strand, (this.#behind ??= new OrderedQueue()), strand.ticket!.sequence);
  }

  #strandFor(throttles: readonly Throttle[]): Strand {
    if (this.size > 0 && areSame(this.throttles, throttles)) return this;
    if (this.#strandCount === 0) {
      this.#strandCount = 1;
      this.#common = this.throttles = throttles;
      this.goToBack();
      return this;
    }
    const others = (this.#otherStrands ??= new Map<string, Strand>());
    const signature = throttles.map(numberOf).join();
    let strand = others.get(signature);
    if (strand !== undefined) return strand;
    this.#strandCount++;
    this.#common = this.#common.filter((throttle) => throttles.includes(throttle));
    others.set(signature, (strand = new Strand(this, throttles, signature)));
    return strand;
  }

  #drop(strand: Strand): void {
    this.#strandCount--;
    if (strand.signature !== undefined) this.#otherStrands!.delete(strand.signature);
    if (this.#strandCount === 1) this.#common = (this.#otherStrands!.values().next().value ?? this).throttles;
    leaveLine(strand.place!);
    strand.place = undefined;
  }
}

function move(strand: Strand, queue: OrderedQueue<Ticket>, sequence: number): void {
  const old = strand.place;
  // A turn that has just been used is first in line, so its ticket can be taken out and used again.
  if (old !== undefined && old.cameFrom === undefined && queue.peek() === old) {
    queue.shift();
    (old as { sequence: number }).sequence = sequence;
    return queue.push(old);
  }
  if (old !== undefined) leaveLine(old);
  const place = (strand.place = newTicket(strand, undefined, 0, sequence));
  place.queue = queue;
  queue.push(place);
}

function areSame(a: readonly Throttle[], b: readonly Throttle[]): boolean {
  return a === b || (a.length === b.length && a.every((throttle, index) => throttle === b[index]));
}

const numbers = new WeakMap<Throttle, number>();
let numbered = 0;

function numberOf(throttle: Throttle): number {
  if (!numbers.has(throttle)) numbers.set(throttle, numbered++);
  return numbers.get(throttle)!;
}
