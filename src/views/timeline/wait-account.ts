import type { RuleCosts } from './rule-costs.js';
import { HISTORY_MS, type Cause, type WaitPart } from './timeline.js';

/** Divides one job's wait among the causes that were seen. Each is taken to hold until another is. */
export class WaitAccount {
  /** One for each reason, with the latest blocker. */
  #parts: WaitPart[] = [];
  #cause: Cause | undefined;
  #countedUntil: number;

  constructor(
    readonly since: number,
    private readonly costs: RuleCosts,
    /** How many jobs it stands for in the costs. */
    private readonly weight = 1,
  ) {
    this.#countedUntil = since;
  }

  /** The first cause also stands for the time before it was seen. */
  see(cause: Cause, time: number): void {
    this.charge(this.#cause ?? cause, time);
    this.#cause = cause;
  }

  /** Puts all time that is not yet counted down to `cause`. */
  charge(cause: Cause, time: number): void {
    const ms = time - this.#countedUntil;
    if (ms <= 0) return;
    this.#countedUntil = time;
    if (cause.rule !== undefined) this.costs.charge(cause.rule, Math.min(ms, HISTORY_MS) * this.weight, time);
    const earlier = this.#parts.find(({ reason }) => reason === cause.reason);
    this.#parts = [...this.#parts.filter((part) => part !== earlier), { ...cause, ms: ms + (earlier?.ms ?? 0) }];
  }

  /** Gives the parts, the longest first. */
  close(time: number): WaitPart[] {
    if (this.#cause) this.charge(this.#cause, time);
    return this.#parts.sort((a, b) => b.ms - a.ms);
  }
}
