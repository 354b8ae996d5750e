import { describeRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { WatchedJob } from '../watched-jobs.js';
import { ruleOf } from '../watched-line.js';
import { clip, type Cause } from './timeline.js';

/** Runs of this length are remembered, and this many of them. Of the shorter ones, only the last is. */
const LONG_MS = 100;
const MOST_LONG_RUNS = 32;

interface Holder {
  rule: ISchedulingRule | undefined;
  name: string;
  start: number;
  end: number;
}

export interface Hold {
  readonly cause: Cause;
  readonly start: number;
  readonly end: number;
}

/** The runs that have lately given up a rule. They explain a wait that nobody looked at while it lasted. */
export class PastHolders {
  /** In the order of their ends. */
  readonly #long: Holder[] = [];
  /** Changed in place, so that a short run allocates nothing. */
  readonly #lastShort: Holder = { rule: undefined, name: '', start: 0, end: -Infinity };

  add(job: WatchedJob, start: number, end: number): void {
    const rule = ruleOf(job);
    if (rule === undefined) return;
    if (end - start < LONG_MS) {
      const short = this.#lastShort;
      short.rule = rule;
      short.name = job.name;
      short.start = start;
      short.end = end;
    } else if (this.#long.push({ rule, name: job.name, start, end }) > MOST_LONG_RUNS) {
      this.#long.shift();
    }
  }

  /** Those that were in the way of `job` and ended at `time` or later, the earliest first. */
  inTheWayOf(job: WatchedJob, time: number): Hold[] {
    const rule = ruleOf(job);
    if (rule === undefined) return [];
    return [...this.#long, this.#lastShort]
      .filter((holder) => holder.end >= time && conflict(rule, holder.rule!))
      .sort((a, b) => a.end - b.end)
      .map(({ rule: held, name, start, end }) => ({
        cause: { reason: 'rule', blocker: clip(name), rule: clip(describeRule(held!)) },
        start,
        end,
      }));
  }
}

function conflict(a: ISchedulingRule, b: ISchedulingRule): boolean {
  try {
    return a.isConflicting(b) || b.isConflicting(a);
  } catch {
    // The manager has put the same question, and reported the error.
    return false;
  }
}
