import { OrderedQueue } from '../host/ordered-queue.js';
import type { RuleIndex } from '../rules/rule-index.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import { ParkingLot } from './parking-lot.js';
import { PRIORITIES } from './priority.js';
import type { Throttle } from './throttle.js';
import { Ticket, type Claimant } from './ticket.js';

/** How long a class can be passed over before it gets a worker out of turn. */
const PATIENCE_MS = 1000;
/** Starts out of turn in a row, after which the best class goes. This lets each other class go once. */
const MOST_STARTS_OUT_OF_TURN = PRIORITIES.length - 1;

/** The tickets of one priority class that are not known to be blocked. */
class Lane extends OrderedQueue<Ticket> {
  /** Since when it has had an unblocked ticket and no start. */
  passedOverSince = Infinity;
}

/** The order in which waiting jobs start. A ticket is checked for conflicts when it reaches the head of its lane. */
export class WaitingLine {
  readonly #lanes = PRIORITIES.map(() => new Lane());
  /** Scopes need no worker, so they never wait behind a job that they do not conflict with. */
  readonly #scopeLane = new OrderedQueue<Ticket>();
  readonly #index: RuleIndex<Claimant>;
  #sequence = 0;
  #startsOutOfTurn = 0;

  constructor(index: RuleIndex<Claimant>) {
    this.#index = index;
  }

  /** A place at the end of the line, for a ticket that is added now or later. */
  reserve(): number {
    return this.#sequence++;
  }

  add(owner: Claimant, rule: ISchedulingRule | undefined, rank: number, sequence = this.reserve()): Ticket {
    return enqueue(new Ticket(owner, rule, rank, sequence), this.#index, this.#lanes[rank]!);
  }

  addScope(scope: Claimant, index: RuleIndex<Claimant>, rank: number): Ticket {
    return enqueue(new Ticket(scope, scope.rule, rank, this.reserve()), index, this.#scopeLane);
  }

  remove(ticket: Ticket): void {
    const { queue, sentBy } = ticket;
    ticket.queue = ticket.sentBy = undefined;
    ticket.withdraw();
    queue?.noteDeparture();
    if (sentBy) for (const row of sentBy) row.sendFirst();
  }

  /** The ticket that should get the next free worker. The class of `unseenRank` has more jobs than tickets. */
  peek(time: number, unseenRank?: number): Ticket | undefined {
    let best: Ticket | undefined;
    let starved: Lane | undefined;
    for (const lane of this.#lanes) {
      const first = lane.size === 0 ? undefined : firstUnblocked(lane);
      if (first === undefined) {
        if (unseenRank === undefined || lane !== this.#lanes[unseenRank]) lane.passedOverSince = Infinity;
        continue;
      }
      best ??= first;
      if (lane.passedOverSince > time) lane.passedOverSince = time;
      const overdue = time - lane.passedOverSince >= PATIENCE_MS;
      if (overdue && lane.passedOverSince < (starved?.passedOverSince ?? Infinity)) starved = lane;
    }
    return starved && this.#startsOutOfTurn < MOST_STARTS_OUT_OF_TURN ? starved.peek() : best;
  }

  /** Whether the last `peek` left an unblocked ticket of this rank. */
  hasReady(rank: number): boolean {
    return this.#lanes[rank]!.size > 0;
  }

  peekScope(): Ticket | undefined {
    return firstUnblocked(this.#scopeLane);
  }

  /** The first job of each class that lacks nothing but a worker. */
  heads(): Ticket[] {
    return this.#lanes.map(firstUnblocked).filter((ticket) => ticket !== undefined);
  }

  /** Takes note that the ticket from `peek` is getting a worker. */
  noteStart(ticket: Ticket, time: number): void {
    let outOfTurn = false;
    for (let rank = 0; rank < ticket.rank; rank++) outOfTurn ||= this.#lanes[rank]!.size > 0;
    this.#startsOutOfTurn = outOfTurn ? this.#startsOutOfTurn + 1 : 0;
    this.#lanes[ticket.rank]!.passedOverSince = time;
  }

  /** Forgets how long classes have been passed over, as after a time in which nothing could start. */
  resetPatience(): void {
    for (const lane of this.#lanes) lane.passedOverSince = Infinity;
  }
}

function enqueue(ticket: Ticket, index: RuleIndex<Claimant>, lane: OrderedQueue<Ticket>): Ticket {
  index.add(ticket);
  ticket.queue = lane;
  lane.push(ticket);
  return ticket;
}

function isClosed(throttle: Throttle): boolean {
  return throttle.blocks();
}

/** Parks the blocked tickets at the head of `lane`, and returns the one that is then first. */
function firstUnblocked(lane: OrderedQueue<Ticket>): Ticket | undefined {
  for (let ticket = lane.peek(); ticket; ticket = lane.peek()) {
    const obstacle = ticket.findObstacle() ?? ticket.throttles.find(isClosed);
    if (obstacle === undefined) return ticket;
    lane.shift();
    ParkingLot.park(ticket, lane, obstacle);
  }
  return undefined;
}
