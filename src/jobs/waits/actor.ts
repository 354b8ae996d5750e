import { LinkedList, type Linked } from '../../host/linked-list.js';
import { OrderedQueue, type Ordered } from '../../host/ordered-queue.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { Claim } from '../../rules/claim.js';
import type { RuleIndex } from '../../rules/rule-index.js';
import type { ISchedulingRule } from '../../rules/scheduling-rule.js';
import { RunMonitor } from '../core/run-monitor.js';
import { JobRecord, type JobFeature, type JobHost, type Run } from '../core/job-record.js';
import type { Occupant } from '../line/seat.js';
import type { Claimant, Throttle, Ticket } from '../line/ticket.js';
import type { DeadlockError } from '../values/errors.js';
import { ForwardingMonitor } from './forwarding-monitor.js';

// Who holds what, and who waits for whom. These types name each other, and so share this file.

/** What can be waited for. */
export type Target = JobRecord | RuleScope;

// Shared by the actors that have never waited, as most callbacks have not.
const NO_WAITS = /* @__PURE__ */ new LinkedList<Wait>();
const NO_QUEUED_TARGETS = /* @__PURE__ */ new OrderedQueue<TargetEntry>();
const NO_STARTED_TARGETS = /* @__PURE__ */ new LinkedList<TargetEntry>();

/** Running code that can hold and wait: a job's run, a scope's callback, or the owner named in `beginRule`. */
export class Actor {
  waits = NO_WAITS;
  /** The waits whose target stands in line, in line order. */
  queuedTargets = NO_QUEUED_TARGETS;
  queuedTargetsThatCanPass = 0;
  startedTargets = NO_STARTED_TARGETS;
  /** Its calls of `beginRule` and `acquire` that it has yet to end, oldest first. */
  readonly openScopes: RuleScope[] = [];
  /** How many calls it has pending that wait for the queue as a whole. */
  queueWaits = 0;
  /** How many unsettled promises of the manager's it has handlers on, whether or not those are waits. */
  pendingPromises = 0;
  /** Where the scopes inside a job's rule take turns. */
  inside: ScopeLine | undefined;
  /** Present from its first child on. */
  children: OwnedWork | undefined;
  ended = false;

  constructor(
    readonly host: JobHost,
    readonly monitor: IProgressMonitor,
    /** The job or scope whose code this is. */
    readonly subject: Target | undefined,
  ) {}

  get isWaiting(): boolean {
    return this.waits.size > 0 || this.queueWaits > 0;
  }

  get run(): Run | undefined {
    return this.subject instanceof JobRecord && !this.ended ? this.subject.run : undefined;
  }

  /** The nearest actor, still running, from inside which this callback was started. */
  get parent(): Actor | undefined {
    const outer = this.monitor instanceof ScopeMonitor ? this.monitor.outer : undefined;
    return outer && (actorBehind(outer, this.host) ?? namedOwners(this.host).get(outer));
  }

  /** The job that it is a part of. */
  get job(): JobRecord | undefined {
    let actor: Actor | undefined = this.run ? this : this.parent;
    while (actor && !actor.run) actor = actor.parent;
    return actor?.run?.record;
  }

  addWait(wait: Wait): void {
    if (this.waits === NO_WAITS) {
      this.waits = new LinkedList();
      this.queuedTargets = new OrderedQueue();
      this.startedTargets = new LinkedList();
    }
    this.waits.add(wait);
  }

  /** This actor, and those around it from the inside out. */
  lineage(): Actor[] {
    const actors: Actor[] = [this];
    for (let actor = this.parent; actor; actor = actor.parent) actors.push(actor);
    return actors;
  }
}

/** The jobs that an actor owns, and must outlast. */
export interface OwnedWork extends Required<Pick<JobFeature, 'outlast'>> {
  readonly isEmpty: boolean;
}

/** A call that waits, for one target or for many. */
export interface WaitingCall {
  /** Later calls have higher numbers. */
  readonly sequence: number;
  /** Whether the waiter is known to be held up by it. Only such a call can be a part of a deadlock. */
  readonly isSure: boolean;
  /** Whether only a handler suggests that the waiter waits at all. */
  readonly isGuess?: boolean;
  /** Whether the waiter learns how its target has ended. */
  readonly getsResult?: boolean;
  /** Rejects the call and ends its waits. Absent if the caller could not safely go on. */
  readonly refuse: ((error: DeadlockError) => void) | undefined;
}

/** An edge of the wait graph: `waiter` cannot go on until `target` has ended, or has been granted. */
export class Wait implements Linked<Wait> {
  isOver = false;
  /** Absent while the target sleeps. */
  entry: TargetEntry | undefined;
  previous: Wait | undefined;
  next: Wait | undefined;
  /** Its neighbours in the ring of waits for the same target. */
  earlier: Wait = this;
  later: Wait = this;

  constructor(
    readonly waiter: Actor,
    readonly target: Target,
    readonly call: WaitingCall,
  ) {}
}

/** An entry in an actor's `queuedTargets` or `startedTargets`. A target that moves gets a new one. */
export class TargetEntry implements Ordered, Linked<TargetEntry> {
  readonly ticket: Ticket | undefined;
  readonly rank: number;
  readonly sequence: number;
  live = true;
  previous: TargetEntry | undefined;
  next: TargetEntry | undefined;

  constructor(readonly target: Target) {
    const ticket = (this.ticket = target.ticket);
    this.rank = ticket?.rank ?? 0;
    this.sequence = ticket?.sequence ?? 0;
  }
}

export type ScopeKind = 'withRule' | 'beginRule' | 'yieldRule' | 'withLock' | 'acquire' | 'relay';

/** How the call that asked for a scope hears of its fate. Neither method may run users' code. */
export interface ScopeCaller {
  granted(): void;
  refused(error: unknown): void;
}

export const NO_HOLDS: readonly Claim<Claimant>[] = [];

/** A request for a rule or a lock that needs no worker, and then the hold on it. */
export class RuleScope implements Claimant {
  state: 'new' | 'waiting' | 'held' | 'ended' = 'new';
  ticket: Ticket | undefined;
  throttles: readonly Throttle[] | undefined;
  holds = NO_HOLDS;
  /** Whose code runs under the hold: the callback, or else the asker. */
  holder: Actor | undefined;
  within: ScopeLine | undefined;
  /** Where the scopes nested in this one take turns. */
  inside: ScopeLine | undefined;
  /** A monitor that is not the asker's own, given to name the owner. */
  namedOwner: object | undefined;
  /** When it was asked for, and for `beginRule` when its owner went on, from `WaitGraph.tick`. Only their order counts. */
  askedAt = 0;
  enteredAt = Infinity;
  /** Both last while it stands in line. */
  askersWait: Wait | undefined;
  unwatchSignals: (() => void) | undefined;
  coordinatorState: unknown;

  constructor(
    readonly kind: ScopeKind,
    readonly rule: ISchedulingRule,
    public asker: Actor | undefined,
    readonly caller: ScopeCaller,
  ) {}

  get wholeJob(): JobRecord | undefined {
    return (this.holder ?? this.asker)?.job;
  }

  get isLock(): boolean {
    return this.kind === 'withLock' || this.kind === 'acquire';
  }
}

/**
 * A line in which scopes take turns. The manager's is one and each lock has one.
 * So has the inside of a held rule, where nobody but the holder's own scopes and descendants can be.
 */
export class ScopeLine {
  readonly root: ScopeLine;
  /** The scopes that wait or hold in here. A root never closes, and so keeps no list. */
  readonly scopes = new Set<RuleScope>();
  /** The same for jobs. */
  jobs: Set<{ moveOutTo(outer: ScopeLine): void }> | undefined;

  constructor(
    readonly index: RuleIndex<Claimant>,
    /** The held rule that this is the inside of. */
    readonly rule?: ISchedulingRule,
    /** The line in which that rule is held. */
    public outer?: ScopeLine,
  ) {
    this.root = outer?.root ?? this;
  }
}

/** The monitor of a `withRule` or `withLock` callback. It also stands for that callback in the async context. */
export class ScopeMonitor extends ForwardingMonitor {
  /** The callback, while it runs. */
  actor: Actor | undefined;

  /** `outer` is the monitor of the job or callback around this one. */
  constructor(public outer: object | undefined) {
    super();
  }

  override close(): void {
    super.close();
    this.actor = undefined;
    // Callbacks that each start the next would otherwise form a chain that grows for ever.
    while (this.outer instanceof ScopeMonitor && !this.outer.actor) this.outer = this.outer.outer;
  }
}

const namedOwnersByHost = new WeakMap<JobHost, WeakMap<object, Actor>>();

/** Those who call `beginRule` outside any job, by the monitor that names them. */
export function namedOwners(host: JobHost): WeakMap<object, Actor> {
  if (!namedOwnersByHost.has(host)) namedOwnersByHost.set(host, new WeakMap());
  return namedOwnersByHost.get(host)!;
}

export function ownerOf(claim: Claim<Claimant>): Target {
  return claim.owner as Target;
}

/** A run that has never waited or asked for anything has none. */
export function actorIn(run: Occupant | undefined): Actor | undefined {
  return run?.coordinatorState as Actor | undefined;
}

export function ensureActor(run: Run): Actor {
  return (run.coordinatorState ??= new Actor(run.record.host, run.monitor, run.record)) as Actor;
}

/** The actor that decides when a started job or scope ends. */
export function actorOf(target: Target): Actor | undefined {
  return target instanceof JobRecord ? actorIn(target.run) : target.holder;
}

/** The nearest actor of `host` that is still running and that `monitor` belongs to. */
export function actorBehind(monitor: object | undefined, host: JobHost): Actor | undefined {
  for (; monitor instanceof ScopeMonitor; monitor = monitor.outer) {
    if (monitor.actor?.host === host) return monitor.actor;
  }
  const record = monitor instanceof RunMonitor ? monitor.record : undefined;
  return record?.host === host ? ensureActor(record.run!) : undefined;
}
