import { platform } from '#platform';
import { now } from './clock.js';
import { OrderedQueue, type Ordered } from './ordered-queue.js';

/** Hosts fire a longer timeout at once. */
export const LONGEST_TIMEOUT = 2 ** 31 - 1;

/** A pending call. Its rank is the time at which it is due. */
export class Alarm implements Ordered {
  keepsAlive = false;

  constructor(
    readonly rank: number,
    readonly sequence: number,
    public ring: (() => void) | undefined,
  ) {}

  get live(): boolean {
    return this.ring !== undefined;
  }
}

/** Any number of alarms on one host timer, which exists only while an alarm is pending. */
export class TimerHeap {
  readonly #alarms = new OrderedQueue<Alarm>();
  #sequence = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #timerDueAt = Infinity;
  #armedWith: unknown;
  /** How many alarms, and calls of `keepAliveForAll`, keep the process alive. */
  #keepingAlive = 0;

  /** Calls `ring`, which must not throw, after `delay`. An infinite delay sets no alarm. */
  set(delay: number, ring: () => void, keepAlive = true): Alarm | undefined {
    if (delay === Infinity) return undefined;
    const alarm = new Alarm(now() + delay, this.#sequence++, ring);
    this.#alarms.push(alarm);
    if (alarm.rank < this.#timerDueAt) this.#arm(alarm.rank, delay);
    // A test has swapped its fake timers, and the host timer went with the old ones.
    else if (this.#armedWith !== setTimeout) this.#armFor(this.#alarms.peek()!);
    if (keepAlive) this.keepAliveFor(alarm);
    return alarm;
  }

  /** Keeps the process alive while `alarm` is pending, or no longer does. */
  keepAliveFor(alarm: Alarm | undefined, keepAlive = true): void {
    if (!alarm?.live || alarm.keepsAlive === keepAlive) return;
    alarm.keepsAlive = keepAlive;
    this.#countKeepingAlive(keepAlive ? 1 : -1);
  }

  /** Keeps the process alive while any alarm is pending. Returns a function that ends this, to be called once. */
  keepAliveForAll(): () => void {
    this.#countKeepingAlive(1);
    return () => this.#countKeepingAlive(-1);
  }

  clear(alarm: Alarm | undefined): void {
    if (!alarm?.live) return;
    alarm.ring = undefined;
    this.#alarms.itemLeft();
    if (this.#alarms.size === 0) this.#disarm();
    if (alarm.keepsAlive) this.#countKeepingAlive(-1);
  }

  #countKeepingAlive(change: number): void {
    this.#keepingAlive += change;
    if (this.#keepingAlive <= 1) this.#updateRef();
  }

  /** A browser's timer is a number, which has neither method. */
  #updateRef(): void {
    this.#timer?.[this.#keepingAlive > 0 ? 'ref' : 'unref']?.();
  }

  #armFor(alarm: Alarm): void {
    this.#arm(alarm.rank, alarm.rank - now());
  }

  #arm(dueAt: number, delay: number): void {
    this.#disarm();
    this.#timerDueAt = dueAt;
    this.#armedWith = setTimeout;
    // Node prints a warning for a negative timeout.
    const timeout = Math.min(Math.ceil(Math.max(0, delay)), LONGEST_TIMEOUT);
    this.#timer = platform.runDetached(() => setTimeout(() => this.#ringDueAlarms(), timeout));
    this.#updateRef();
  }

  #disarm(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#timerDueAt = Infinity;
  }

  #ringDueAlarms(): void {
    this.#disarm();
    const time = now();
    // Alarms set while ringing wait for the next timer, or a series with no delay would never let go.
    const firstNew = this.#sequence;
    let alarm = this.#alarms.peek();
    for (; alarm && alarm.rank <= time && alarm.sequence < firstNew; alarm = this.#alarms.peek()) {
      const ring = alarm.ring;
      this.clear(alarm);
      ring?.();
    }
    if (alarm) this.#armFor(alarm);
  }
}
