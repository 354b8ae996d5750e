import { platform } from '#platform';
import { wrongType } from '../../host/arguments.js';
import { soon } from '../../host/event-loop.js';
import { NativePromise } from '../../host/native-promise.js';
import { OperationCanceledError } from '../../progress/errors.js';
import { checkMonitor, type IProgressMonitor } from '../../progress/progress-monitor.js';
import { SubMonitor } from '../../progress/sub-monitor.js';
import { checkRule, describeRule, type ISchedulingRule } from '../../rules/scheduling-rule.js';
import { RunMonitor } from '../core/run-monitor.js';
import type { Scheduler } from '../core/scheduler.js';
import { checkWaitOptions } from '../values/wait-options.js';
import { Actor, actorBehind, namedOwners, RuleScope, ScopeMonitor } from '../waits/actor.js';
import { findActor } from '../waits/caller.js';
import { coordinationOf } from '../waits/coordination.js';
import { lineForRule } from '../waits/nesting.js';
import { cancelable } from './callback-scope.js';

const OWNER_EXPECTED = 'a progress monitor that names the owner, as no current job is known';

/** The unended calls of `beginRule` from outside any job, by their rule. */
const begunOutside = new WeakMap<ISchedulingRule, Map<RuleScope, Actor>>();

/** The owner that `monitor` names, unless it is the monitor of a running job or callback. */
function namedOwnerOf(scheduler: Scheduler, monitor: IProgressMonitor | undefined): IProgressMonitor | undefined {
  if (monitor === undefined) return undefined;
  const root = SubMonitor.rootOf(checkMonitor('monitor', monitor));
  return actorBehind(root, scheduler) ? undefined : root;
}

export function beginRule(
  scheduler: Scheduler,
  rule: ISchedulingRule,
  monitor: IProgressMonitor | undefined,
): Promise<void> {
  const begun = new NativePromise<void>((resolve, reject) => {
    const { scopes, graph, backPressure } = coordinationOf(scheduler);
    const namedOwner = namedOwnerOf(scheduler, monitor);
    if (namedOwner && !findActor(scheduler, namedOwner)) {
      namedOwners(scheduler).set(namedOwner, new Actor(scheduler, namedOwner, undefined));
    }
    const owner = findActor(scheduler, monitor);
    if (owner === undefined) throw wrongType('monitor', OWNER_EXPECTED, monitor);

    const scope: RuleScope = new RuleScope('beginRule', rule, owner, {
      granted() {
        scope.holder = owner;
        backPressure.whenSeated(owner, () => {
          // Just before the owner goes on. Calls that it has made until then are beside this one, not inside it.
          soon(() => (scope.enteredAt = graph.tick()));
          resolve();
        });
      },
      refused(error) {
        // An owner that has ended, or has called endRule, may have stopped listening.
        if (!owner.openScopes.includes(scope)) begun.catch(() => {});
        reject(error);
      },
    });
    scope.namedOwner = namedOwner;
    // Listed even if it fails, so that the endRule in a `finally` ends this call and not an earlier one.
    owner.openScopes.push(scope);
    try {
      checkRule('rule', rule);
      if (!owner.subject)
        begunOutside.set(rule, (begunOutside.get(rule) ?? new Map<RuleScope, Actor>()).set(scope, owner));
      const options = cancelable({ monitor }, owner);
      checkWaitOptions(options, scheduler.warnings);
      scopes.request(scope, lineForRule(scopes, owner, rule, namedOwner), options);
    } catch (error) {
      scopes.refuse(scope, error);
    }
  });
  return begun;
}

export function endRule(scheduler: Scheduler, rule: ISchedulingRule, monitor: IProgressMonitor | undefined): void {
  const { scopes } = coordinationOf(scheduler);
  const namedOwner = namedOwnerOf(scheduler, monitor);
  const caller = findActor(scheduler, monitor);
  const matches = (scope: RuleScope): boolean =>
    scope.kind === 'beginRule' && scope.rule === rule && (monitor === undefined || scope.namedOwner === namedOwner);
  const candidates = [...(caller?.lineage() ?? []), namedOwner && namedOwners(scheduler).get(namedOwner)];
  if (!caller && !monitor && !isOfTheLibrary(platform.currentOwner())) candidates.push(onlyOwnerOf(scheduler, rule));
  const openScopes = candidates.find((actor) => actor?.openScopes.some(matches))?.openScopes ?? [];
  // One that still waits belongs to a section beside the one that is ending.
  const scope =
    openScopes.findLast((open) => matches(open) && open.state !== 'waiting') ?? openScopes.findLast(matches);

  if (scope === undefined) {
    // The job has ended, so the rule has been released and reported already.
    if (!caller && isOfTheLibrary(namedOwner ?? platform.currentOwner())) return;
    if (!caller && !monitor) throw wrongType('monitor', OWNER_EXPECTED, monitor);
    const given = describeRule(checkRule('rule', rule));
    throw unmatched(`Expected a rule object that this owner gave to beginRule, got ${given}`);
  }
  const nested = scope.inside && openScopes.findLast((other) => other.within === scope.inside);
  if (nested)
    throw unmatched(`Expected the innermost open rule, ${describeRule(nested.rule)}, got ${describeRule(rule)}`);
  openScopes.splice(openScopes.lastIndexOf(scope), 1);
  begunOutside.get(rule)?.delete(scope);
  scopes.refuse(scope, new OperationCanceledError('endRule was called before the rule was granted'));
  scopes.end(scope);
}

/** One whose call still waits has not reached its `endRule`, and so can be meant only if nobody else can. */
function onlyOwnerOf(scheduler: Scheduler, rule: ISchedulingRule): Actor | undefined {
  const calls = [...(begunOutside.get(rule) ?? [])].filter(([, owner]) => owner.host === scheduler);
  const answered = calls.filter(([scope]) => scope.state !== 'waiting');
  const owners = new Set((answered.length > 0 ? answered : calls).map(([, owner]) => owner));
  return owners.size === 1 ? [...owners][0] : undefined;
}

function isOfTheLibrary(monitor: object | undefined): boolean {
  return monitor instanceof RunMonitor || monitor instanceof ScopeMonitor;
}

function unmatched(message: string): RangeError {
  return Object.assign(new RangeError(message), { code: 'ERR_UNMATCHED_END_RULE' });
}
