import { OrderedQueue } from '../../host/ordered-queue.js';
import { SlotList, type Slotted } from '../../host/slot-list.js';
import type { RuleIndex } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import { PRIORITIES } from '../values/priority.js';
import { Parking } from './parking.js';
import type { Throttle } from './ticket.js';
import { Ticket, type Claimant } from './ticket.js';

/** For how long, and by how many starts, a class must be passed before it gets a worker out of turn. */
const PATIENCE_MS = 1000;
const PATIENCE_STARTS = 8;
/** Starts out of turn in a row, after which the best class goes. This lets each other class go once. */
const MOST_STARTS_OUT_OF_TURN = PRIORITIES.length - 1;

/** The tickets of one priority class that are not known to be blocked. */
class ReadyTickets extends OrderedQueue<Ticket> {
  /** The starts of more urgent jobs while it has had an unblocked ticket and no start. The times are of those. */
  passes = 0;
  firstPass = 0;
  #lastPass = 0;
  #longestGap = 0;

  constructor(readonly rank: number) {
    super();
  }

  countPass(time: number): void {
    if (this.passes++ === 0) {
      this.firstPass = this.#lastPass = time;
      this.#longestGap = 0;
    }
    this.#longestGap = Math.max(this.#longestGap, time - this.#lastPass);
    this.#lastPass = time;
  }

  /**
   * The time since the last pass counts only as far as it is a usual gap between passes. Say sixteen jobs start at
   * once and all take a minute: they have passed this class for an instant, and the next urgent job still goes first.
   */
  isOverdue(time: number): boolean {
    if (this.passes < PATIENCE_STARTS) return false;
    return this.#lastPass - this.firstPass + Math.min(time - this.#lastPass, this.#longestGap) >= PATIENCE_MS;
  }
}

/** The ticket of one who waits for a rule or a lock and needs no worker. */
class ScopeTicket extends Ticket implements Slotted {
  slot = 0;
}

/** The order in which waiting jobs start. A ticket is checked for conflicts when it is the first of its class. */
export class WaitingLine {
  /** The classes that have ever had a job, the most urgent first. Each start looks at all, and most programs use one. */
  readonly #classes: ReadyTickets[] = [];
  /** Scopes need no worker, so they never wait behind a job that they do not conflict with. */
  readonly #scopes = new OrderedQueue<Ticket>();
  /** Parked or not. */
  readonly waitingScopes = new SlotList<ScopeTicket>();
  readonly #index: RuleIndex<Claimant>;
  #sequence = 0;
  #startsOutOfTurn = 0;

  constructor(index: RuleIndex<Claimant>) {
    this.#index = index;
  }

  /** Whether any ticket that needs a worker is not known to be blocked. */
  get hasReadyJobs(): boolean {
    for (const ready of this.#classes) if (ready.size > 0) return true;
    return false;
  }

  get hasReadyScopes(): boolean {
    return this.#scopes.size > 0;
  }

  nextSequence(): number {
    return this.#sequence++;
  }

  add(owner: Claimant, rule: ISchedulingRule | undefined, rank: number, sequence = this.#sequence++): Ticket {
    const ready = this.#classFor(rank);
    // Those who were passed have left.
    if (ready.size === 0) ready.passes = 0;
    return enqueue(new Ticket(owner, rule, rank, sequence), this.#index, ready);
  }

  addScope(scope: Claimant, rule: ISchedulingRule | undefined, index: RuleIndex<Claimant>, rank: number): Ticket {
    const ticket = new ScopeTicket(scope, rule, rank, this.#sequence++);
    if (scope.rule) this.waitingScopes.add(ticket);
    return enqueue(ticket, index, this.#scopes);
  }

  remove(ticket: Ticket): void {
    const { queue, cameFrom } = ticket;
    ticket.queue = ticket.cameFrom = undefined;
    if (ticket instanceof ScopeTicket && ticket.owner.rule) this.waitingScopes.remove(ticket);
    ticket.withdraw();
    queue?.itemLeft();
    if (cameFrom) for (const parked of cameFrom) parked.sendFirst();
  }

  /** The ticket that should get the next free worker. */
  peek(time: number): Ticket | undefined {
    let best: Ticket | undefined;
    let starved: ReadyTickets | undefined;
    for (const ready of this.#classes) {
      const first = ready.size === 0 ? undefined : firstUnblocked(ready);
      if (first === undefined) {
        ready.passes = 0;
        continue;
      }
      best ??= first;
      if (ready.isOverdue(time) && ready.firstPass < (starved?.firstPass ?? Infinity)) starved = ready;
    }
    return starved && this.#startsOutOfTurn < MOST_STARTS_OUT_OF_TURN ? starved.peek() : best;
  }

  peekScope(): Ticket | undefined {
    return firstUnblocked(this.#scopes);
  }

  /** The first job of each class that lacks nothing but a worker. */
  heads(): Ticket[] {
    return this.#classes.map(firstUnblocked).filter((ticket) => ticket !== undefined);
  }

  get hasHead(): boolean {
    return this.#classes.some(firstUnblocked);
  }

  /** The ticket from `peek` is getting a worker. */
  starting({ rank }: Ticket, time: number): void {
    let outOfTurn = false;
    for (const ready of this.#classes) {
      if (ready.rank === rank) ready.passes = 0;
      else if (ready.size > 0 && ready.rank < rank) outOfTurn = true;
      else if (ready.size > 0) ready.countPass(time);
    }
    this.#startsOutOfTurn = outOfTurn ? this.#startsOutOfTurn + 1 : 0;
  }

  /** Forgets how long classes have been passed over, as after a time in which nothing could start. */
  resetPatience(): void {
    for (const ready of this.#classes) ready.passes = 0;
  }

  #classFor(rank: number): ReadyTickets {
    for (const ready of this.#classes) if (ready.rank === rank) return ready;
    const ready = new ReadyTickets(rank);
    this.#classes.push(ready);
    this.#classes.sort((a, b) => a.rank - b.rank);
    return ready;
  }
}

function enqueue(ticket: Ticket, index: RuleIndex<Claimant>, ready: OrderedQueue<Ticket>): Ticket {
  index.add(ticket);
  ticket.queue = ready;
  ready.push(ticket);
  return ticket;
}

function isClosed(throttle: Throttle): boolean {
  return throttle.blocks();
}

/** Parks the blocked tickets at the head of `ready`, and returns the one that is then first. */
function firstUnblocked(ready: OrderedQueue<Ticket>): Ticket | undefined {
  for (let ticket = ready.peek(); ticket; ticket = ready.peek()) {
    const obstacle = ticket.findObstacle() ?? ticket.owner.throttles?.find(isClosed);
    if (obstacle === undefined) return ticket;
    ready.shift();
    Parking.park(ticket, ready, obstacle);
    ticket.owner.parked?.(obstacle);
  }
  return undefined;
}
