import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import type { Throttle } from '../../jobs/line/ticket.js';
import { timeAlone } from '../../queue/crashes.js';
import type { ObstacleWatcher } from '../../rules/claim.js';

const FIRST_TURN_MS = 5000;
const LONGEST_TURN_MS = 600_000;

export const WAIT_FOR_TURN = 'its turn, as jobs run one at a time after a crash';

class TurnGate implements Throttle {
  readonly reason = 'groupLimit';
  readonly description = WAIT_FOR_TURN;
  watcher: ObstacleWatcher | undefined;

  constructor(readonly blocks: () => boolean) {}
}

/** A job that was running when the process died. */
export class Suspect {
  readonly gate: Throttle = new TurnGate(() => !this.mayStart);
  mayStart = false;
  hasStarted = false;

  constructor(
    /** The fencing token of the run that was cut off. */
    readonly token: number,
    /** How many runs in a row were cut off. */
    readonly losses: number,
    /** Is told when others may start although the job still runs. */
    readonly onCompany: () => void,
  ) {}

  get turnLength(): number {
    return Math.min(timeAlone(FIRST_TURN_MS, this.losses), LONGEST_TURN_MS);
  }
}

/**
 * Gives each suspect a turn with no other stored job at work, to find the one that crashes the process.
 *
 * The one that started last goes first. Say Parent awaited Child at the crash. Child then runs before Parent does, so
 * the next crash tells which of them it was. A turn has a time limit, or an endless job would stop all others.
 */
export class Quarantine {
  /** For the jobs that are no suspects. It keeps the slot free for the one whose turn it is. */
  readonly gate: Throttle = new TurnGate(() => this.isOn && !this.#current?.hasStarted);
  readonly #waiting = new Set<Suspect>();
  /** The suspects that still run after their turn. */
  readonly #overdue = new Set<Suspect>();
  #current: Suspect | undefined;
  #alarm: Alarm | undefined;

  constructor(
    private readonly timers: TimerHeap,
    private readonly changed: () => void,
  ) {}

  get isOn(): boolean {
    return this.#current !== undefined || this.#waiting.size > 0;
  }

  /** How many stored jobs may run. It is a limit on slots, so a suspect can lend its own to a job that it awaits. */
  get limit(): number {
    return this.isOn ? this.#overdue.size + 1 : Infinity;
  }

  isAlone(suspect: Suspect | undefined): boolean {
    return suspect !== undefined && suspect === this.#current && this.#overdue.size === 0;
  }

  add(suspect: Suspect): void {
    this.#waiting.add(suspect);
    this.changed();
  }

  noteStart(suspect: Suspect): void {
    suspect.hasStarted = true;
    if (suspect !== this.#current) return;
    // The time that it has waited for a worker is no part of its turn.
    this.timers.clear(this.#alarm);
    this.changed();
  }

  /** Its attempt is over, or it has left the manager. */
  remove(suspect: Suspect): void {
    this.#waiting.delete(suspect);
    this.#overdue.delete(suspect);
    if (suspect === this.#current) this.#endTurn();
    else this.changed();
  }

  /** Begins the next turn if one is due. No turn is used up while no job can start. */
  review(canStart: boolean): void {
    if (!canStart && !this.#current?.hasStarted) return this.timers.clear(this.#alarm);
    const current = (this.#current ??= this.#takeNext());
    if (current === undefined || this.#alarm?.live) return;
    this.#alarm = this.timers.set(current.turnLength, () => {
      if (current.hasStarted) {
        this.#overdue.add(current);
        current.onCompany();
      }
      this.#endTurn();
    });
  }

  #takeNext(): Suspect | undefined {
    let latest: Suspect | undefined;
    for (const suspect of this.#waiting) if (!latest || suspect.token > latest.token) latest = suspect;
    if (latest === undefined) return undefined;
    this.#waiting.delete(latest);
    latest.mayStart = true;
    latest.gate.watcher?.obstacleMoved();
    return latest;
  }

  #endTurn(): void {
    this.timers.clear(this.#alarm);
    this.#current = undefined;
    this.changed();
  }
}
