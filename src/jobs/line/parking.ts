import { OrderedQueue } from '../../host/ordered-queue.js';
import { Gate, type ObstacleWatcher } from '../../rules/claim.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import { throttlesOf, type Obstacle, type Throttle, type Ticket } from './ticket.js';

/** The tickets of one class that one obstacle blocks. */
class ParkedTickets extends OrderedQueue<Ticket> {
  // What all of them have in common.
  rule: ISchedulingRule | undefined;
  throttles: readonly Throttle[] = [];
  /** Whether any of them may be blocked on a shared rule. */
  mayShare = false;

  constructor(
    /** The ready tickets of that class, to which these go back. */
    readonly ready: OrderedQueue<Ticket>,
    private readonly obstacle: Obstacle,
  ) {
    super();
  }

  /** `followers` are queues at other obstacles that stay put until `ticket` has moved on. */
  park(ticket: Ticket, followers: ParkedTickets[] | undefined): void {
    if (this.size === 0) {
      this.rule = ticket.rule;
      this.throttles = throttlesOf(ticket);
      this.mayShare = false;
    }
    const mayShare = ticket.indexed?.shared !== false;
    this.#keepCommonWith(ticket.rule, throttlesOf(ticket), mayShare);
    // Their tickets now wait for this obstacle too.
    if (followers) for (const each of followers) this.#keepCommonWith(each.rule, each.throttles, each.mayShare);
    ticket.cameFrom = followers;
    ticket.queue = this;
    this.push(ticket);
  }

  override itemLeft(): void {
    super.itemLeft();
    // This queue lasts as long as its obstacle, and must not keep a finished job's rule.
    if (this.size === 0) this.rule = undefined;
  }

  /** Makes the first ticket ready again, if the obstacle no longer blocks it. */
  sendFirst(): void {
    const first = this.peek();
    if (first === undefined || this.obstacle.blocks(first)) return;
    this.shift();
    first.cameFrom = first.cameFrom ? [...first.cameFrom, this] : [this];
    first.queue = this.ready;
    this.ready.push(first);
  }

  /** Whether `other`, which blocks a ticket that came from here, is sure to block all that are still here. */
  isWhollyBehind(other: Obstacle): boolean {
    if (other === this.obstacle || this.size === 0) return false;
    if (!(other instanceof Gate)) return this.throttles.includes(other);
    return this.rule !== undefined || (this.obstacle instanceof Gate && other.covers(this.obstacle, this.mayShare));
  }

  #keepCommonWith(rule: ISchedulingRule | undefined, throttles: readonly Throttle[], mayShare: boolean): void {
    if (rule !== this.rule) this.rule = undefined;
    if (throttles !== this.throttles) this.throttles = this.throttles.filter((common) => throttles.includes(common));
    this.mayShare ||= mayShare;
  }
}

/**
 * Keeps the tickets that one obstacle blocks out of sight, so that the end of a job costs the same however many
 * wait behind it.
 *
 * Say A holds a key, and B, C and thousands more want it. Each is found blocked once, and parked at the key's gate.
 * When A ends, only B is made ready again. When B has started, C is looked at, and stays because B now holds the key.
 */
export class Parking implements ObstacleWatcher {
  readonly #queues: ParkedTickets[] = [];

  /**
   * Parks a ticket that has just been taken from `ready`.
   *
   * It may have come back from another obstacle. Say B and C both need the key and a slot in a full group. The key
   * comes free, and B goes from the key's gate to the group. C would only do the same, and later all the way back.
   * So C stays at the gate until B has started. Had C needed no slot, it would be sent on now.
   */
  static park(ticket: Ticket, ready: OrderedQueue<Ticket>, obstacle: Obstacle): void {
    const queues = ((obstacle.watcher ??= new Parking()) as Parking).#queues;
    let queue: ParkedTickets | undefined;
    for (const candidate of queues) if (candidate.ready === ready) queue = candidate;
    if (queue === undefined) queues.push((queue = new ParkedTickets(ready, obstacle)));
    const cameFrom = ticket.cameFrom as ParkedTickets[] | undefined;
    if (cameFrom === undefined) return queue.park(ticket, undefined);
    const followers = cameFrom.filter((earlier) => earlier.isWhollyBehind(obstacle));
    queue.park(ticket, followers.length > 0 ? followers : undefined);
    for (const earlier of cameFrom) if (!followers.includes(earlier)) earlier.sendFirst();
  }

  static *parkedAt({ watcher }: Obstacle): Generator<Ticket, void> {
    for (const queue of watcher instanceof Parking ? watcher.#queues : []) {
      for (const ticket of queue) yield* ticket.owner.standsFor ?? [ticket];
    }
  }

  obstacleMoved(): void {
    for (const queue of this.#queues) queue.sendFirst();
  }
}
