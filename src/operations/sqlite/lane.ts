import { isKeyRule } from '../../rules/key-rule.js';
import { partsOf } from '../../rules/multi-rule.js';
import { isBuiltIn } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';

/** Spent entries that are not worth a copy of the rest. */
const SLACK = 1024;

/**
 * The waiting jobs that have the same priority and the same rule. The first of them blocks, and is blocked by, all
 * that the others would. So only it need be in the manager, and each of the others is two numbers here.
 */
export class Lane {
  /** How many of its jobs are in the manager, and have yet to start. */
  loaded = 0;
  #places: number[] = [];
  #sequences: number[] = [];
  #head = 0;

  constructor(
    readonly key: unknown,
    readonly priority: number,
  ) {}

  /** Of the first job that is only in the file. */
  get firstPlace(): number | undefined {
    return this.#places[this.#head];
  }

  /** `sequence` is the job's place in the manager's line. */
  push(place: number, sequence: number): void {
    this.#places.push(place);
    this.#sequences.push(sequence);
  }

  /** Removes the first job, and gives its sequence. */
  shift(): number {
    const sequence = this.#sequences[this.#head++]!;
    if (this.#head > SLACK && 2 * this.#head > this.#places.length) {
      this.#places = this.#places.slice(this.#head);
      this.#sequences = this.#sequences.slice(this.#head);
      this.#head = 0;
    }
    return sequence;
  }

  sequenceAt(place: number): number | undefined {
    let [low, high] = [this.#head, this.#places.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#places[middle]! < place) low = middle + 1;
      else high = middle;
    }
    return this.#places[low] === place ? this.#sequences[low] : undefined;
  }
}

/** The same for two rules only if they conflict with the same rules. */
export function laneKeyOf(rule: ISchedulingRule | undefined): unknown {
  let key = '';
  for (const part of rule ? partsOf(rule) : []) {
    if (!isBuiltIn(part)) return rule;
    const subject = isKeyRule(part) ? part.key : part.path;
    if (typeof subject !== 'string' && typeof subject !== 'number') return rule;
    key += `${isKeyRule(part) ? 'k' : 'p'}${part.shared ? 's' : 'x'}${JSON.stringify(String(subject))}${(typeof subject)[0]}`;
  }
  return key;
}
