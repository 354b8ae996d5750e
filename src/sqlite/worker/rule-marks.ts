import { isKeyRule } from '../../rules/key-rule.js';
import { partsOf } from '../../rules/multi-rule.js';
import { segmentsOf } from '../../rules/path-rule.js';
import { isBuiltIn } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';

/** How a rule uses a key or a path. */
const [EXCLUSIVE, SHARED, EXCLUSIVE_BELOW, SHARED_BELOW] = [0, 1, 2, 3];

/** The hashes that those of paths and keys start from. */
const [ROOT_PATH, STRING_KEYS, NUMBER_KEYS] = [0, 0x9e3779b9 * 4, 0x7f4a7c15 * 4];

/** A rule as numbers. If two rules conflict, one's `own` has a number of the other's `opposing`. */
export interface RuleMarks {
  readonly own: readonly number[];
  readonly opposing: readonly number[];
}

/** Nothing for a rule that only its own code can compare. */
export function marksOf(rule: ISchedulingRule | undefined): RuleMarks | undefined {
  const own: number[] = [];
  const opposing: number[] = [];
  for (const part of rule ? partsOf(rule) : []) {
    if (!isBuiltIn(part)) return undefined;
    let here = ROOT_PATH;
    if (isKeyRule(part)) {
      if (typeof part.key !== 'string' && typeof part.key !== 'number') return undefined;
      here = hashOf(String(part.key), typeof part.key === 'string' ? STRING_KEYS : NUMBER_KEYS);
    } else {
      for (const segment of segmentsOf(part)) {
        own.push(here + (part.shared ? SHARED_BELOW : EXCLUSIVE_BELOW));
        opposing.push(here + EXCLUSIVE);
        if (!part.shared) opposing.push(here + SHARED);
        here = hashOf(segment, here);
      }
    }
    own.push(here + (part.shared ? SHARED : EXCLUSIVE));
    opposing.push(here + EXCLUSIVE);
    if (!part.shared) opposing.push(here + SHARED);
    if (isKeyRule(part)) continue;
    opposing.push(here + EXCLUSIVE_BELOW);
    if (!part.shared) opposing.push(here + SHARED_BELOW);
  }
  return { own, opposing };
}

/**
 * The hash of a name within `parent`, which is a hash too: a multiple of four with 52 bits. A collision only makes the
 * reader load more jobs than it needs to.
 */
function hashOf(text: string, parent: number): number {
  let high = 0x811c9dc5 ^ (parent / 2 ** 34);
  let low = 0x2545f491 ^ (parent / 4);
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    high = Math.imul(high ^ code, 0x01000193);
    low = Math.imul(low ^ code, 0x5bd1e995);
    low ^= low >>> 15;
  }
  return ((high >>> 14) * 2 ** 32 + (low >>> 0)) * 4;
}
