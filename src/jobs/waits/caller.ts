import { platform } from '#platform';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { SubMonitor } from '../../progress/sub-monitor.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import { RunMonitor } from '../core/run-monitor.js';
import type { JobHost } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { actorBehind, ensureActor, namedOwners, RuleScope, ScopeMonitor, type Actor } from './actor.js';
import { coordinationOf } from './coordination.js';

/** Who is calling, going by the `monitor` option or else by the async context. */
export function findActor(scheduler: Scheduler, monitor: IProgressMonitor | undefined): Actor | undefined {
  const inContext = actorBehind(platform.currentOwner(), scheduler);
  const actor = monitor === undefined ? inContext : actorNamedBy(SubMonitor.rootOf(monitor), scheduler, inContext);
  // It has to hear of the actor's end.
  if (actor) coordinationOf(scheduler);
  return actor;
}

/** The actor whose own monitor this is, whatever the async context says. It must not have ended. */
export function actorOwning(monitor: IProgressMonitor): Actor {
  const actor = monitor instanceof RunMonitor ? ensureActor(monitor.record!.run!) : (monitor as ScopeMonitor).actor!;
  coordinationOf(actor.host as Scheduler);
  return actor;
}

function actorNamedBy(monitor: object, host: JobHost, inContext: Actor | undefined): Actor | undefined {
  const named = actorBehind(monitor, host);
  if (named === undefined) return inContext ?? namedOwners(host).get(monitor);
  // A job's monitor, used inside one of its callbacks, still means the callback.
  return inContext?.lineage().includes(named) ? inContext : named;
}

/** The manager of whoever is calling, if that is a job or a callback. */
export function schedulerOfCaller(monitor: IProgressMonitor | undefined): Scheduler | undefined {
  const owner = monitor ? SubMonitor.rootOf(monitor) : platform.currentOwner();
  if (owner instanceof ScopeMonitor) return owner.actor?.host as Scheduler | undefined;
  return owner instanceof RunMonitor ? owner.record && Scheduler.of(owner.record) : undefined;
}

/** The innermost rule that the calling code holds. */
export function currentRule(scheduler: Scheduler): ISchedulingRule | undefined {
  const actor = findActor(scheduler, undefined);
  const hold = actor && coordinationOf(scheduler).scopes.innermostHold(actor);
  return hold instanceof RuleScope ? hold.rule : hold?.record.rule;
}
