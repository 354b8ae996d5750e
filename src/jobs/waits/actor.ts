import { platform } from '#platform';
import { OrderedQueue } from '../../host/ordered-queue.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { SubMonitor } from '../../progress/sub-monitor.js';
import { JobMonitor } from '../job-monitor.js';
import { JobRecord } from '../job-record.js';
import type { JobRun } from '../job-run.js';
import type { Scheduler } from '../scheduler.js';
import type { Enclosure } from '../scopes/enclosure.js';
import type { RuleScope } from '../scopes/rule-scope.js';
import { ScopeMonitor } from '../scopes/scope-monitor.js';
import type { Claimant } from '../ticket.js';
import type { Place, Wait } from './wait.js';

/** Running code that can hold and wait: a job's run, a `withRule` or `withLock` callback, or a monitor's owner. */
export class Actor {
  readonly waits = new Set<Wait>();
  /** The waits whose target stands in line, in line order. */
  readonly queuedTargets = new OrderedQueue<Place>();
  readonly startedTargets = new Set<Wait>();
  /** Its calls of `beginRule` and `acquire` that it has yet to end, oldest first. */
  readonly openScopes: RuleScope[] = [];
  /** How many calls it has pending that wait for the queue as a whole. */
  queueWaits = 0;
  /** Where a job's inner scopes take turns. */
  enclosure: Enclosure | undefined;
  ended = false;

  constructor(
    readonly scheduler: Scheduler,
    readonly monitor: IProgressMonitor,
    /** The job or scope whose code this is. */
    readonly subject: Claimant | undefined,
  ) {}

  get isWaiting(): boolean {
    return this.waits.size > 0 || this.queueWaits > 0;
  }

  get run(): JobRun | undefined {
    return this.subject instanceof JobRecord && !this.ended ? this.subject.run : undefined;
  }

  /** The nearest actor, still running, from inside which this callback was started. */
  get parent(): Actor | undefined {
    const outer = this.monitor instanceof ScopeMonitor ? this.monitor.outer : undefined;
    return outer && (actorBehind(outer, this.scheduler) ?? this.scheduler.coordinate().scopes.monitorOwners.get(outer));
  }

  /** This actor, and those around it from the inside out. */
  *lineage(): Generator<Actor, void> {
    yield this;
    for (let actor = this.parent; actor; actor = actor.parent) yield actor;
  }
}

export function actorOfRun(run: JobRun): Actor {
  return (run.actor ??= new Actor(run.record.scheduler, run.monitor, run.record));
}

/** The actor that decides when a started job or scope ends. A job that has never waited has none. */
export function actorOf(claimant: Claimant): Actor | undefined {
  return claimant instanceof JobRecord ? claimant.run?.actor : claimant.holder;
}

/** The nearest actor of `scheduler` that is still running and that `monitor` belongs to. */
export function actorBehind(monitor: object | undefined, scheduler: Scheduler): Actor | undefined {
  for (; monitor instanceof ScopeMonitor; monitor = monitor.outer) {
    if (monitor.actor?.scheduler === scheduler) return monitor.actor;
  }
  const record = monitor instanceof JobMonitor ? monitor.record : undefined;
  return record?.scheduler === scheduler ? actorOfRun(record.run!) : undefined;
}

/** Who is calling, going by the `monitor` option or else by the async context. */
export function findActor(scheduler: Scheduler, monitor: IProgressMonitor | undefined): Actor | undefined {
  const inContext = actorBehind(platform.currentOwner(), scheduler);
  if (monitor === undefined) return inContext;
  const root = SubMonitor.rootOf(monitor);
  const named = actorBehind(root, scheduler);
  if (named === undefined) return inContext ?? scheduler.coordination?.scopes.monitorOwners.get(root);
  // A job's monitor, used inside one of its callbacks, still means the callback.
  for (const actor of inContext?.lineage() ?? []) if (actor === named) return inContext;
  return named;
}

/** The manager of whoever is calling, if that is a job or a callback. */
export function schedulerOfCaller(monitor: IProgressMonitor | undefined): Scheduler | undefined {
  const owner = monitor ? SubMonitor.rootOf(monitor) : platform.currentOwner();
  if (owner instanceof ScopeMonitor) return owner.actor?.scheduler;
  return owner instanceof JobMonitor ? owner.record?.scheduler : undefined;
}

/** The job that an actor is a part of. */
export function jobOfActor(start: Actor | undefined): JobRecord | undefined {
  for (const { run } of start?.lineage() ?? []) if (run) return run.record;
  return undefined;
}

export function jobOf(claimant: Claimant): JobRecord | undefined {
  return claimant instanceof JobRecord ? claimant : jobOfActor(claimant.holder ?? claimant.asker);
}
