import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import { JobRecord } from '../job-record.js';
import { JobRun } from '../job-run.js';
import type { Scheduler } from '../scheduler.js';
import { findActor, type Actor } from '../waits/actor.js';
import type { Enclosure } from './enclosure.js';
import type { RuleScope } from './rule-scope.js';

/** The innermost hold in `root` that `actor`'s code runs under. With `namedOwner`, other owners' holds do not count. */
export function innermostHold(
  actor: Actor | undefined,
  root: Enclosure,
  namedOwner?: object,
): RuleScope | JobRun | undefined {
  const isBegun = (scope: RuleScope): boolean =>
    scope.kind === 'beginRule' &&
    scope.state === 'held' &&
    scope.enteredAt < Infinity &&
    (!namedOwner || scope.namedOwner === namedOwner);
  for (const { openScopes, subject, run, scheduler } of actor?.lineage() ?? []) {
    for (const scope of [openScopes.findLast(isBegun), subject instanceof JobRecord ? undefined : subject]) {
      if (scope?.within?.root === root) return scope;
    }
    if (run?.hold && root.index === scheduler.index) return run;
  }
  return undefined;
}

export function currentRule(scheduler: Scheduler): ISchedulingRule | undefined {
  const actor = findActor(scheduler, undefined);
  const { coordination } = scheduler;
  const hold = coordination ? innermostHold(actor, coordination.scopes.line) : actor?.run;
  return hold instanceof JobRun ? hold.record.rule : hold?.rule;
}
