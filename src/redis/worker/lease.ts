import { now } from '../../host/clock.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';

/** The part of a lease that is left when a run gives up, so that it has stopped before another can start. */
const MARGIN = 0.2;
const RENEWALS_PER_LEASE = 4;

export interface Leaseholder {
  /** Resolves with false if the lease is somebody else's. */
  renew(): Promise<boolean>;
  /** `wasFrozen` is true if this process stood still, and false if Redis was out of reach. */
  lost(wasFrozen: boolean): void;
}

/** Renews a run's hold on its job, and tells when that can no longer be counted on. It goes by this process's clock. */
export class Lease {
  #safeUntil: number;
  /** When a timer of this lease last ran. */
  #awakeAt = now();
  #renewal: Alarm | undefined;
  #expiry: Alarm | undefined;
  #state: 'held' | 'lost' | 'ended' = 'held';

  constructor(
    private readonly timers: TimerHeap,
    private readonly leaseTime: number,
    endsAt: number,
    private readonly holder: Leaseholder,
  ) {
    this.#safeUntil = endsAt - MARGIN * leaseTime;
    this.#planRenewal(endsAt - leaseTime);
  }

  get isHeld(): boolean {
    return this.#state === 'held';
  }

  /** Reads the clock, since after a pause of the process the job may go on before any timer fires. */
  get isSafe(): boolean {
    return this.#state !== 'lost' && now() < this.#safeUntil;
  }

  end(): void {
    if (this.#state === 'held') this.#state = 'ended';
    this.timers.clear(this.#renewal);
    this.timers.clear(this.#expiry);
  }

  readonly lose = (): void => {
    if (this.#state !== 'held') return;
    this.#state = 'lost';
    this.end();
    // The timers are a quarter of the lease apart at most.
    this.holder.lost(now() - this.#awakeAt > this.leaseTime / 2);
  };

  #planRenewal(lastAt: number): void {
    const dueAt = Math.min(lastAt + this.leaseTime / RENEWALS_PER_LEASE, this.#safeUntil);
    this.#renewal = this.timers.set(Math.max(0, dueAt - now()), () => void this.#renew());
  }

  readonly #watchExpiry = (): void => {
    const left = this.#safeUntil - now();
    if (left <= 0) return this.lose();
    this.#awakeAt = now();
    this.timers.clear(this.#expiry);
    this.#expiry = this.timers.set(Math.min(left, this.leaseTime / RENEWALS_PER_LEASE), this.#watchExpiry);
  };

  async #renew(): Promise<void> {
    const sentAt = now();
    if (sentAt >= this.#safeUntil) return this.lose();
    this.#watchExpiry();
    // An error leaves it open whether the lease was renewed. It is tried again while there is time.
    const renewed = await this.holder.renew().catch(() => undefined);
    if (this.#state !== 'held') return;
    if (renewed === false) return this.lose();
    if (renewed) this.#safeUntil = sentAt + (1 - MARGIN) * this.leaseTime;
    this.timers.clear(this.#expiry);
    this.#planRenewal(sentAt);
  }
}
