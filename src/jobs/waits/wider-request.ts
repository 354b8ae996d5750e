import type { ObstacleWatcher } from '../../rules/claim.js';
import type { Throttle } from '../line/ticket.js';
import { actorOf, RuleScope, type ScopeLine, type Target } from './actor.js';
import { holdersOfRivalRules } from './wait-graph.js';

/**
 * Holds back a nested scope whose rule is not inside the one just around it.
 *
 * Say a job holds `project`, and in it `project/src`, and there asks for `project` again. In line it would wait for
 * itself. So it stands in no rule's line, and waits only until all who hold a conflicting rule are around it.
 */
export class WiderRequest implements Throttle {
  watcher: ObstacleWatcher | undefined;
  readonly reason = 'rule';
  readonly description = 'a scope beside it';

  constructor(readonly scope: RuleScope) {}

  get awaits(): Target | undefined {
    const { scope } = this;
    const around = new Set<ScopeLine | undefined>();
    for (let line = scope.within; line; line = line.outer) around.add(line);
    const insideOf = (holder: Target): ScopeLine | undefined =>
      (holder instanceof RuleScope ? holder : actorOf(holder))?.inside;
    return holdersOfRivalRules(scope, scope.within!.root.index).find((holder) => !around.has(insideOf(holder)));
  }

  blocks(): boolean {
    return this.awaits !== undefined;
  }
}
