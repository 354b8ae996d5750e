import { describe, quote } from '../../host/arguments.js';
import { isKeyRule } from '../../rules/key-rule.js';
import { partsOf } from '../../rules/multi-rule.js';
import { isBuiltIn } from '../../rules/rule-index.js';
import { describeRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import { codedError } from '../../operations/coded-error.js';
import { escapeForKey, unescapeKey } from './key-names.js';
import { readingsOf } from './path-readings.js';

/**
 * A rule as Redis knows it. Two jobs conflict if one stands at a gate that the other opposes.
 * As in `RuleNode`, each key and each path has gates for exclusive (x) and shared (s) claims, and a path for those below it too.
 */
export interface Gates {
  readonly stands: readonly string[];
  readonly opposes: readonly string[];
}

/** Each ancestor of a path has gates with its whole name, so the room that a path takes is its length times its depth. */
const DEEPEST_PATH = 128;

/** Checks new jobs only. Jobs that are stored already run at any depth. */
export function checkPathDepth(rule: ISchedulingRule | undefined, operationId: string): void {
  for (const part of rule ? partsOf(rule) : []) {
    const depth = isBuiltIn(part) && !isKeyRule(part) ? Math.max(...readingsOf(part).map(({ length }) => length)) : 0;
    if (depth <= DEEPEST_PATH) continue;
    const what = `Operation ${quote(operationId)} has a PathRule of ${depth} segments`;
    throw codedError('ERR_TOO_LARGE', `${what}, and the limit in a cluster is ${DEEPEST_PATH}`);
  }
}

export function gatesOf(rule: ISchedulingRule | undefined, operationId: string): Gates | undefined {
  const stands = new Set<string>();
  const opposes = new Set<string>();
  const refuse = (part: ISchedulingRule, reason: string): Error =>
    codedError('ERR_UNSUPPORTED_RULE', `Operation ${quote(operationId)} has the rule ${describeRule(part)}, ${reason}`);

  for (const part of rule ? partsOf(rule) : []) {
    if (!isBuiltIn(part)) {
      throw refuse(
        part,
        'whose own isConflicting cannot run in Redis. A cluster takes KeyRule, PathRule and MultiRule',
      );
    }
    const own = part.shared ? 's' : 'x';
    const rivals = part.shared ? ['x'] : ['x', 's'];
    const oppose = (place: string): void => rivals.forEach((kind) => opposes.add(`${kind}:${place}`));

    if (isKeyRule(part)) {
      const { key } = part;
      if (typeof key !== 'string' && typeof key !== 'number') {
        throw refuse(part, `whose key is ${describe(key)}. Other processes can compare only a string or a number`);
      }
      const place = `${typeof key}:${escapeForKey(String(key))}`;
      stands.add(`${own}:${place}`);
      oppose(place);
      continue;
    }
    for (const segments of readingsOf(part)) {
      let path = '';
      for (const segment of segments) {
        stands.add(`${own}:below:${path}`);
        oppose(`path:${path}`);
        path += `/${escapeForKey(segment)}`;
      }
      stands.add(`${own}:path:${path}`);
      oppose(`path:${path}`);
      oppose(`below:${path}`);
    }
  }
  return stands.size === 0 ? undefined : { stands: [...stands], opposes: [...opposes] };
}

/** The key or the path that a gate belongs to, written as a rule. A path's own case is not stored. */
export function describeGate(gate: string): string {
  const [, kind, escaped = ''] = gate.split(':');
  const place = unescapeKey(escaped);
  if (kind === 'path' || kind === 'below') return `PathRule(${quote(place.toLowerCase() || '/')})`;
  return `KeyRule(${kind === 'string' ? quote(place) : place})`;
}

/** The gates of both rules, with those of `stored` first. */
export function widen(stored: Gates | undefined, own: Gates | undefined): Gates | undefined {
  if (stored === undefined || own === undefined) return stored ?? own;
  if (own.stands.every((gate, index) => gate === stored.stands[index])) return stored;
  const union = (kind: keyof Gates): string[] => [...new Set([...stored[kind], ...own[kind]])];
  return { stands: union('stands'), opposes: union('opposes') };
}
