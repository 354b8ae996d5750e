import type { RuleIndex } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import type { Claimant } from '../ticket.js';
import type { RuleScope } from './rule-scope.js';

/**
 * A space in which scopes take turns. The manager's line is one and each lock is one.
 * So is the inside of a held rule, where nobody but the holder's own scopes can be.
 */
export class Enclosure {
  readonly root: Enclosure;
  /** The scopes that wait or hold in here. A root never closes, and so keeps no list. */
  readonly scopes = new Set<RuleScope>();

  constructor(
    readonly index: RuleIndex<Claimant>,
    /** The held rule that this is the inside of. */
    readonly rule?: ISchedulingRule,
    /** The enclosure in which that rule is held. */
    public outer?: Enclosure,
  ) {
    this.root = outer?.root ?? this;
  }
}
