import { now } from '../../host/clock.js';
import { take } from '../../host/take.js';
import type { Alarm, TimerHeap } from '../../host/timer-heap.js';
import { describeRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import { WAITING, type WatchedJob } from '../watched-jobs.js';
import { causeOf, ruleOf, type WatchedLine } from '../watched-line.js';
import { JobNotes } from './job-notes.js';
import { RuleCosts } from './rule-costs.js';
import { clip, type WaitPart } from './timeline.js';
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
}

/**
 * Finds out what jobs wait for, at a cost that does not grow with their number.
 *
 * Asking about every job at every change would cost more than the jobs do. So while things change, it looks at a few
 * of them now and then. That would miss a short wait behind a rule, so a job that starts is also compared with the last
 * one to give up a rule.
 */
export class WaitTracker {
  readonly costs = new RuleCosts();
  readonly #waits = new JobNotes<Wait>();
  #latest: Wait = { keeper: this.#waits, since: -Infinity, account: undefined };
  #newcomers: WatchedJob[] = [];
  #alarm: Alarm | undefined;
  #lastLook = -Infinity;
  /** How many jobs have joined the line since then. */
  #sinceLook = 0;
  /** Soon forgotten, so that an idle manager keeps no job. */
  #releasedRule: ISchedulingRule | undefined;
  #releasedBy: WatchedJob | undefined;
  #releasedAt = 0;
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

  runEnded(job: WatchedJob, time: number): void {
    const rule = ruleOf(job);
    if (rule === undefined) return;
    this.#releasedRule = rule;
    this.#releasedBy = job;
    this.#releasedAt = time;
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
    if (time - this.#releasedAt > LOOK_EVERY_MS) this.#releasedRule = this.#releasedBy = undefined;
    else if (this.#releasedBy) this.lookSoon();
    for (const job of new Set([...take(this.line.inState(WAITING), JOBS_A_LOOK), ...this.#newcomers.splice(0)])) {
      const wait = this.#waits.get(job);
      if (wait === undefined) continue;
      if (wait.since > latest) {
        this.lookSoon();
        continue;
      }
      const account = wait.account ?? new WaitAccount(wait.since, this.costs);
      this.#waits.take(job);
      this.#waits.add(job, { keeper: this.#waits, since: wait.since, account });
      const cause = causeOf(job);
      if (cause.reason !== 'ready') account.see(cause, time);
    }
  };

  stop(): void {
    this.#rest();
    this.#newcomers = [];
    for (const job of this.line.inState(WAITING)) this.#waits.take(job);
  }

  #close(job: WatchedJob, { since, account }: Wait, time: number, weight: number): readonly WaitPart[] {
    if (this.#releasedAt - since >= SHORTEST_WAIT_MS && this.#followsRelease(job)) {
      account ??= new WaitAccount(since, this.costs, weight);
      const rule = clip(describeRule(this.#releasedRule!));
      account.charge({ reason: 'rule', blocker: clip(this.#releasedBy!.name), rule }, this.#releasedAt);
    }
    return account?.close(time) ?? NO_CAUSES;
  }

  #setTime(since: number): void {
    if (since - this.#latest.since >= SHORTEST_WAIT_MS)
      this.#latest = { keeper: this.#waits, since, account: undefined };
  }

  #rest(): void {
    this.timers.clear(this.#alarm);
    this.#alarm = undefined;
  }

  #followsRelease(job: WatchedJob): boolean {
    const [rule, released] = [ruleOf(job), this.#releasedRule];
    try {
      return !!rule && !!released && (rule.isConflicting(released) || released.isConflicting(rule));
    } catch {
      // The manager has put the same question, and reported the error.
      return false;
    }
  }
}
