import { now } from '../../host/clock.js';
import { take } from '../../host/take.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import { factsOf, RUNNING, startOf, WAITING, type WatchedJob } from '../watched-jobs.js';
import { causeOf, ruleOf, type WatchedLine } from '../watched-line.js';
import { JobNotes } from './job-notes.js';
import { PastHolders } from './past-holders.js';
import { RuleCosts } from './rule-costs.js';
import type { Cause, WaitPart } from './timeline.js';
import { WaitAccount } from './wait-account.js';

const LOOK_EVERY_MS = 50;
/** A look takes this many jobs from the front of the line, and as many of those that have just joined it. */
const JOBS_A_LOOK = 50;
/** A shorter wait is only the way to a worker. */
const SHORTEST_WAIT_MS = 1;
/** Once this many jobs have joined the line since the last look, most take the time of one before them. */
const RUSH = 1000;
const TIMED_IN_A_RUSH = 32;
/** Primes, so that jobs which take turns on a few keys are all in the sample. */
const ONE_IN = 31;
const ONE_IN_A_RUSH = 211;
const NO_CAUSES: readonly WaitPart[] = [];

/** Jobs that join the line within a millisecond share one, until a look gives them an account. */
export interface Wait {
  readonly keeper: object;
  readonly since: number;
  readonly account: WaitAccount | undefined;
  /** The number of the last look that took in the job. */
  readonly look?: number;
}

/**
 * Finds out what jobs wait for, at a cost that does not grow with their number.
 *
 * Asking about every job at every change would cost more than the jobs do. So while things change, it looks at a few
 * of them now and then. That would miss a short wait behind a rule, so a job is also compared with those that have
 * lately given up a rule.
 */
export class WaitTracker {
  readonly costs = new RuleCosts();
  readonly holders = new PastHolders();
  readonly #waits = new JobNotes<Wait>();
  #latest: Wait = { keeper: this.#waits, since: -Infinity, account: undefined };
  #newcomers: WatchedJob[] = [];
  #alarm: Alarm | undefined;
  #lastLook = -Infinity;
  /** How many jobs have joined the line since then. */
  #sinceLook = 0;
  #looks = 0;
  /** How many runs of crowds have started since the last look, and since the last sample. */
  #crowded = 0;
  #unsampled = 0;

  constructor(
    private readonly line: WatchedLine,
    private readonly timers: TimerHeap,
    private readonly onLook: (time: number) => void,
  ) {}

  begin(job: WatchedJob): void {
    if (this.#sinceLook++ < RUSH || this.#sinceLook % TIMED_IN_A_RUSH === 0) this.#setTime(now());
    this.#waits.add(job, this.#latest);
    if (this.#newcomers.length < JOBS_A_LOOK) this.#newcomers.push(job);
    this.lookSoon();
  }

  /** The job has left the line. */
  end(job: WatchedJob): Wait | undefined {
    return this.#waits.take(job);
  }

  sinceOf(job: WatchedJob): number | undefined {
    return this.#waits.get(job)?.since;
  }

  /** Closes the wait of a job that starts at `time`. Of those in a crowd, a sample stands for the others. */
  causesOf(job: WatchedJob, wait: Wait, time: number, isInCrowd: boolean): readonly WaitPart[] {
    if (wait.account !== undefined || !isInCrowd) return this.#close(job, wait, time, 1);
    const weight = ++this.#unsampled;
    if (weight < (this.#crowded++ < RUSH ? ONE_IN : ONE_IN_A_RUSH)) return NO_CAUSES;
    this.#unsampled = 0;
    return this.#close(job, wait, time, weight);
  }

  lookSoon(): void {
    this.#alarm ??= this.timers.set(
      Math.max(SHORTEST_WAIT_MS, this.#lastLook + LOOK_EVERY_MS - now()),
      this.look,
      false,
    );
  }

  readonly look = (): void => {
    this.#rest();
    const time = (this.#lastLook = now());
    // In a flood, the sample stands for the short waits.
    const latest = this.#crowded < RUSH ? Infinity : time - LOOK_EVERY_MS;
    this.#sinceLook = this.#crowded = 0;
    this.onLook(time);
    const look = ++this.#looks;
    for (const job of new Set([...take(this.line.inState(WAITING), JOBS_A_LOOK), ...this.#newcomers.splice(0)])) {
      const wait = this.#waits.get(job);
      if (wait === undefined) continue;
      if (wait.since > latest) {
        this.lookSoon();
        continue;
      }
      const account = wait.account ?? this.#open(wait, 1);
      if (wait.look !== look - 1) account.loseSight();
      this.#waits.take(job);
      this.#waits.add(job, { keeper: this.#waits, since: wait.since, account, look });
      this.#chargeHolders(job, account, wait);
      const cause = causeOf(job);
      if (cause.reason !== 'ready') account.see(cause, time, account.isInSight ? time : blockedSince(job, cause, time));
    }
  };

  stop(): void {
    this.#rest();
    this.#newcomers = [];
    for (const job of this.line.inState(WAITING)) this.#waits.take(job);
  }

  #open({ since }: Wait, weight: number): WaitAccount {
    return new WaitAccount(since, this.costs, weight, 2 * LOOK_EVERY_MS);
  }

  #close(job: WatchedJob, wait: Wait, time: number, weight: number): readonly WaitPart[] {
    if (wait.account === undefined && (time - wait.since < SHORTEST_WAIT_MS || !ruleOf(job))) return NO_CAUSES;
    const account = wait.account ?? this.#open(wait, weight);
    if (wait.look !== this.#looks) account.loseSight();
    this.#chargeHolders(job, account, wait);
    return account.close(time);
  }

  /** Counts the runs in the job's way that have ended since it was last looked at. */
  #chargeHolders(job: WatchedJob, account: WaitAccount, { since }: Wait): void {
    const holds = this.holders.inTheWayOf(job, Math.max(since + SHORTEST_WAIT_MS, account.countedUntil));
    for (const { cause, start, end } of holds) account.charge(cause, start, end);
  }

  #setTime(since: number): void {
    if (since - this.#latest.since >= SHORTEST_WAIT_MS)
      this.#latest = { keeper: this.#waits, since, account: undefined };
  }

  #rest(): void {
    this.timers.clear(this.#alarm);
    this.#alarm = undefined;
  }
}

/** A job that holds a rule has been in the way since it started. */
function blockedSince(job: WatchedJob, { reason }: Cause, time: number): number {
  const blocker = reason === 'rule' ? factsOf(job).blocker : undefined;
  return blocker?.state === RUNNING ? startOf(blocker) : time;
}
