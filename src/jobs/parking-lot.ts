import { OrderedQueue } from '../host/ordered-queue.js';
import type { ObstacleWatcher } from '../rules/claim.js';
import type { Obstacle, Ticket } from './ticket.js';

/** The tickets from one lane that one obstacle blocks. */
class ParkingRow extends OrderedQueue<Ticket> {
  constructor(
    readonly lane: OrderedQueue<Ticket>,
    private readonly obstacle: Obstacle,
  ) {
    super();
  }

  sendFirst(): void {
    const first = this.peek();
    if (first === undefined || this.obstacle.blocks(first)) return;
    this.shift();
    first.sentBy = this;
    first.queue = this.lane;
    this.lane.push(first);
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
    ticket.queue = row;
    row.push(ticket);
  }

  static *parkedAt({ watcher }: Obstacle): Generator<Ticket, void> {
    for (const row of watcher instanceof ParkingLot ? watcher.#rows : []) yield* row;
  }

  obstacleMoved(): void {
    for (const row of this.#rows) row.sendFirst();
  }
}
