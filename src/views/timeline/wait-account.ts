import type { RuleCosts } from './rule-costs.js';
import { HISTORY_MS, type Cause, type WaitPart } from './timeline.js';

/** Past this many, the blocker with the smallest share loses its name. */
const MOST_BLOCKERS = 5;
const OTHER_JOBS = 'other jobs';
/** A little more than the time between two readings of a store or a cluster. */
const USUAL_GRACE_MS = 2500;

/**
 * Divides one job's wait among the causes that were seen. Each is taken to hold until another is, or until sight of
 * the job is lost. Time with no known cause is in no part.
 */
export class WaitAccount {
  #parts: WaitPart[] = [];
  #cause: Cause | undefined;
  #countedUntil: number;

  constructor(
    readonly since: number,
    private readonly costs: RuleCosts,
    /** How many jobs it stands for in the costs. */
    private readonly weight = 1,
    /** A cause also stands for the time before it was seen, if that is no longer than this. */
    private readonly graceMs = USUAL_GRACE_MS,
  ) {
    this.#countedUntil = since;
  }

  get countedUntil(): number {
    return this.#countedUntil;
  }

  /** Whether the cause is known for the time that is not yet counted. */
  get isInSight(): boolean {
    return this.#cause !== undefined;
  }

  /** The job waits for `cause` at `time`, and is known to have done so since `from`. */
  see(cause: Cause, time: number, from = time): void {
    const isPrompt = !this.isInSight && time - this.#countedUntil <= this.graceMs;
    this.charge(cause, isPrompt ? this.since : from, time);
    this.#cause = cause;
  }

  loseSight(): void {
    this.#cause = undefined;
  }

  /** Puts a stretch down to `cause`, as far as it is not yet counted. */
  charge(cause: Cause, from: number, until: number): void {
    // Something else, such as a suspension, was seen to be the cause after the stretch began.
    if (this.#cause && this.#cause.reason !== cause.reason && from < this.#countedUntil) return;
    if (this.#cause) this.#count(this.#cause, from);
    // The sums are estimates, and a job that is found behind a rule has most likely been there all along.
    else this.#chargeRule(cause, from);
    this.#count(cause, until);
  }

  /** Gives the parts, the longest first. */
  close(time: number): WaitPart[] {
    if (this.#cause) this.#count(this.#cause, time);
    return this.#parts.sort((a, b) => b.ms - a.ms);
  }

  #count(cause: Cause, until: number): void {
    const ms = this.#chargeRule(cause, until);
    if (ms === 0) return;
    this.#addPart(cause, ms);
    const named = this.#parts.filter(({ blocker }) => blocker !== undefined && blocker !== OTHER_JOBS);
    if (named.length <= MOST_BLOCKERS) return;
    // Not the latest, whose share is still growing.
    const least = named.slice(0, -1).reduce((a, b) => (b.ms < a.ms ? b : a));
    this.#parts = this.#parts.filter((part) => part !== least);
    this.#addPart({ reason: 'rule', blocker: OTHER_JOBS }, least.ms);
  }

  /** Returns how much of the time was not yet counted. */
  #chargeRule({ rule }: Cause, until: number): number {
    const ms = until - this.#countedUntil;
    if (ms <= 0) return 0;
    this.#countedUntil = until;
    if (rule !== undefined) this.costs.charge(rule, Math.min(ms, HISTORY_MS) * this.weight, until);
    return ms;
  }

  #addPart(cause: Cause, ms: number): void {
    const earlier = this.#parts.find(({ reason, blocker }) => reason === cause.reason && blocker === cause.blocker);
    this.#parts = [...this.#parts.filter((part) => part !== earlier), { ...cause, ms: ms + (earlier?.ms ?? 0) }];
  }
}
