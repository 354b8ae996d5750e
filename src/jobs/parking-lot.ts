import { OrderedQueue } from '../host/ordered-queue.js';
import { Gate, type ObstacleWatcher } from '../rules/claim.js';
import type { ISchedulingRule } from '../rules/scheduling-rule.js';
import type { Throttle } from './throttle.js';
import type { Obstacle, Ticket } from './ticket.js';

/** What some tickets have in common. */
interface Likeness {
  readonly rule: ISchedulingRule | undefined;
  readonly throttles: readonly Throttle[];
  /** Whether any of them may be blocked on a shared rule. */
  readonly mayShare: boolean;
}

/** The tickets from one lane that one obstacle blocks. */
export class ParkingRow extends OrderedQueue<Ticket> implements Likeness {
  rule: ISchedulingRule | undefined;
  throttles: readonly Throttle[] = [];
  mayShare = false;

  constructor(
    readonly lane: OrderedQueue<Ticket>,
    private readonly obstacle: Obstacle,
  ) {
    super();
  }

  park(ticket: Ticket): void {
    if (this.size === 0) {
      this.rule = ticket.rule;
      this.throttles = ticket.throttles;
      this.mayShare = false;
    }
    this.#admit(ticket);
    // The rows that it stands in for are behind this obstacle now too.
    if (ticket.sentBy) for (const row of ticket.sentBy) this.#admit(row);
    ticket.queue = this;
    this.push(ticket);
  }

  override noteDeparture(): void {
    super.noteDeparture();
    // The row lasts as long as its obstacle, and must not keep a finished job's rule.
    if (this.size === 0) this.rule = undefined;
  }

  sendFirst(): void {
    const first = this.peek();
    if (first === undefined || this.obstacle.blocks(first)) return;
    this.shift();
    first.sentBy = first.sentBy ? [...first.sentBy, this] : [this];
    first.queue = this.lane;
    this.lane.push(first);
  }

  /** Whether `other`, which blocks a ticket from this row, must block the rest of the row as well. */
  isWhollyBehind(other: Obstacle): boolean {
    if (other === this.obstacle || this.size === 0) return false;
    if (!(other instanceof Gate)) return this.throttles.includes(other as Throttle);
    return this.rule !== undefined || (this.obstacle instanceof Gate && other.covers(this.obstacle, this.mayShare));
  }

  #admit({ rule, throttles, mayShare }: Likeness): void {
    if (rule !== this.rule) this.rule = undefined;
    if (throttles !== this.throttles) this.throttles = this.throttles.filter((common) => throttles.includes(common));
    this.mayShare ||= mayShare;
  }
}

/**
 * Where blocked tickets wait for their obstacle. When it moves, only the first of each row goes back to its lane,
 * and the others follow one by one. So the end of a job costs the same however many are blocked behind it.
 */
export class ParkingLot implements ObstacleWatcher {
  readonly #rows: ParkingRow[] = [];

  /** Parks a ticket that has just been taken from `lane`. */
  static park(ticket: Ticket, lane: OrderedQueue<Ticket>, obstacle: Obstacle): void {
    const rows = ((obstacle.watcher ??= new ParkingLot()) as ParkingLot).#rows;
    let row = rows.find((candidate) => candidate.lane === lane);
    if (row === undefined) rows.push((row = new ParkingRow(lane, obstacle)));
    // A row that would only follow it here stays put, or two obstacles that take turns would toss it to and fro.
    const senders = ticket.sentBy;
    const staying = senders?.filter((sender) => sender.isWhollyBehind(obstacle));
    ticket.sentBy = staying?.length ? staying : undefined;
    row.park(ticket);
    if (senders) for (const sender of senders) if (!staying?.includes(sender)) sender.sendFirst();
  }

  static *parkedAt({ watcher }: Obstacle): Generator<Ticket, void> {
    for (const row of watcher instanceof ParkingLot ? watcher.#rows : []) yield* row;
  }

  obstacleMoved(): void {
    for (const row of this.#rows) row.sendFirst();
  }
}
