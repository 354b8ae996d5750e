import { isWorkflow } from '../../queue/history/workflow-runner.js';
import { isKeyRule } from '../../rules/key-rule.js';
import { partsOf } from '../../rules/multi-rule.js';
import { isBuiltIn } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { ReadJob } from './read-job.js';

const NO_PAIRS = /* @__PURE__ */ new Float64Array(0);

/**
 * The waiting jobs that have the same priority, rule and limit key. The first of them blocks, and is blocked by, all
 * that the others would. So only it need be in the manager, and each of the others is two numbers here.
 */
export class Lane {
  /** How many of its jobs are in the manager, and have yet to start. */
  loaded = 0;
  /** Pairs of a place and a sequence, from `#head` up to `#end`. Unlike an array's, this memory is no burden on the collector. */
  #pairs = NO_PAIRS;
  #head = 0;
  #end = 0;

  constructor(
    readonly key: unknown,
    readonly priority: number,
    readonly limitKey: string | number | undefined,
  ) {}

  /** How many of its jobs are only in the file. */
  get size(): number {
    return this.#end - this.#head;
  }

  /** The place of the first job that is only in the file. */
  get firstPlace(): number | undefined {
    return this.#head < this.#end ? this.#pairs[2 * this.#head] : undefined;
  }

  /** `sequence` is the job's place in the manager's line. */
  push(place: number, sequence: number): void {
    if (2 * this.#end === this.#pairs.length) {
      const rest = this.#pairs.subarray(2 * this.#head);
      this.#pairs = new Float64Array(Math.max(2 * rest.length, 8));
      this.#pairs.set(rest);
      [this.#head, this.#end] = [0, rest.length / 2];
    }
    this.#pairs[2 * this.#end] = place;
    this.#pairs[2 * this.#end++ + 1] = sequence;
  }

  /** Removes the first job, and gives its sequence. */
  shift(): number {
    return this.#pairs[2 * this.#head++ + 1]!;
  }

  sequenceAt(place: number): number | undefined {
    let [low, high] = [this.#head, this.#end];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#pairs[2 * middle]! < place) low = middle + 1;
      else high = middle;
    }
    return low < this.#end && this.#pairs[2 * low] === place ? this.#pairs[2 * low + 1] : undefined;
  }
}

/** A workflow is subject to fewer limits and a child may pass others, so neither is kept in a lane behind plain jobs. */
export function laneKeyOf({ rule, core, row, mayPass, limit }: ReadJob): unknown {
  let key = keyOfRule(rule);
  if (limit) key = typeof key === 'string' ? `l${JSON.stringify(limit.key)}${key}` : row.place;
  if (!mayPass && !isWorkflow(core)) return key;
  return typeof key === 'string' ? `${Number(mayPass)}${Number(isWorkflow(core))}${row.begun}${key}` : row.place;
}

/** The same for two rules only if they conflict with the same rules. */
function keyOfRule(rule: ISchedulingRule | undefined): unknown {
  let key = '';
  for (const part of rule ? partsOf(rule) : []) {
    if (!isBuiltIn(part)) return rule;
    const subject = isKeyRule(part) ? part.key : part.path;
    if (typeof subject !== 'string' && typeof subject !== 'number') return rule;
    key += `${isKeyRule(part) ? 'k' : 'p'}${part.shared ? 's' : 'x'}${JSON.stringify(String(subject))}${(typeof subject)[0]}`;
  }
  return key;
}
