import { HISTORY_MS, type RuleCost } from './timeline.js';

const PERIOD_MS = HISTORY_MS / 10;
/** There may be a key for each user. A period that has this many rules forgets the cheaper half. */
const MOST_RULES = 400;
const RULES_NAMED = 5;

/** How long jobs have lately waited behind each rule. It keeps sums by period, and drops the oldest period whole. */
export class RuleCosts {
  #periods: { readonly start: number; sums: Map<string, number> }[] = [];

  /** A wait of `ms` has lasted until `time`. */
  charge(rule: string, ms: number, time: number): void {
    let period = this.#periods.at(-1);
    if (period === undefined || time >= period.start + PERIOD_MS) {
      this.#expire(time);
      this.#periods.push((period = { start: time, sums: new Map() }));
    }
    if (period.sums.size >= MOST_RULES) period.sums = new Map(costliest(period.sums, MOST_RULES / 2));
    period.sums.set(rule, (period.sums.get(rule) ?? 0) + ms);
  }

  top(time: number): RuleCost[] {
    this.#expire(time);
    const totals = new Map<string, number>();
    for (const { sums } of this.#periods) for (const [rule, ms] of sums) totals.set(rule, (totals.get(rule) ?? 0) + ms);
    return costliest(totals, RULES_NAMED).map(([rule, ms]) => ({ rule, ms }));
  }

  #expire(time: number): void {
    this.#periods = this.#periods.filter(({ start }) => start > time - HISTORY_MS);
  }
}

function costliest(sums: Map<string, number>, count: number): [string, number][] {
  return [...sums].sort((a, b) => b[1] - a[1]).slice(0, count);
}
