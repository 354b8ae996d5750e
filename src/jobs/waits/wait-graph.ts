import { HELD, newClaim, opposingGates, withdraw, type Claim } from '../../rules/claim.js';
import type { RuleIndex } from '../../rules/rule-index.js';
import { JobRecord, type Run } from '../core/job-record.js';
import { JobKey } from '../features/job-key.js';
import type { Claimant } from '../line/ticket.js';
import { RUNNING } from '../values/job-state.js';
import { NO_HOLDS, TargetEntry, Wait, type Actor, type Target, type WaitingCall } from './actor.js';

export interface WaitGraphListener {
  /** The actor has begun or ended a wait, or one of its targets has moved. */
  waitsChanged(actor: Actor): void;
  /** The wait is new, or has new obstacles. */
  mayCloseCycle(wait: Wait): void;
  waitEnded(wait: Wait): void;
}

/** Who waits for whom. */
export class WaitGraph {
  readonly #listener: WaitGraphListener;
  #calls = 0;
  /** The waits that it may take a job's start to end. While there are only waits for locks, nothing is lent. */
  waitsForJobs = 0;

  constructor(listener: WaitGraphListener) {
    this.#listener = listener;
  }

  /** A number higher than all before it. */
  tick(): number {
    return this.#calls++;
  }

  newCall(refuse: WaitingCall['refuse']): WaitingCall {
    return { sequence: this.tick(), isSure: true, refuse };
  }

  add(waiter: Actor, target: Target, call: WaitingCall): Wait {
    const wait = new Wait(waiter, target, call);
    waiter.addWait(wait);
    if (mayNeedJob(target)) this.waitsForJobs++;
    const first = firstWaitOn(target);
    if (first === undefined) {
      target.coordinatorState = wait;
    } else {
      wait.earlier = first.earlier;
      wait.later = first;
      wait.earlier.later = first.earlier = wait;
    }
    this.#list(wait);
    this.#listener.mayCloseCycle(wait);
    return wait;
  }

  remove(wait: Wait): void {
    if (wait.isOver) return;
    wait.isOver = true;
    wait.waiter.waits.remove(wait);
    if (mayNeedJob(wait.target)) this.waitsForJobs--;
    const { earlier, later, target } = wait;
    earlier.later = later;
    later.earlier = earlier;
    wait.earlier = wait.later = wait;
    if (firstWaitOn(target) === wait) target.coordinatorState = later === wait ? undefined : later;
    this.#unlist(wait);
    this.#listener.waitEnded(wait);
  }

  /** Counts `actor` as waiting for the queue as a whole. Returns a function that ends this, to be called once. */
  addQueueWait(actor: Actor): () => void {
    const count = (change: number): void => {
      actor.queueWaits += change;
      this.waitsForJobs += change;
      this.#listener.waitsChanged(actor);
    };
    count(1);
    return () => count(-1);
  }

  /** `target` has a new ticket, or none. With `hasNewObstacles`, other holders than before may be in its way. */
  targetMoved(target: Target, hasNewObstacles: boolean): void {
    const first = firstWaitOn(target);
    for (let wait = first; wait; wait = wait.later === first ? undefined : wait.later) {
      this.#unlist(wait);
      this.#list(wait);
      if (hasNewObstacles) this.#listener.mayCloseCycle(wait);
    }
  }

  targetEnded(target: Target): void {
    for (let wait = firstWaitOn(target); wait; wait = firstWaitOn(target)) this.remove(wait);
  }

  /** `actor` has taken a rule or a lock while it may be waiting already. */
  holdGained(actor: Actor): void {
    if (!actor.isWaiting) return;
    for (const wait of actor.waits) this.#listener.mayCloseCycle(wait);
    this.#listener.waitsChanged(actor);
  }

  #list(wait: Wait): void {
    const { waiter, target } = wait;
    if (target.ticket) waiter.queuedTargets.push((wait.entry = new TargetEntry(target)));
    else if (hasStarted(target)) waiter.startedTargets.add((wait.entry = new TargetEntry(target)));
    if (target.ticket && canPass(target)) waiter.queuedTargetsThatCanPass++;
    this.#listener.waitsChanged(waiter);
  }

  #unlist(wait: Wait): void {
    const { entry, waiter } = wait;
    if (entry === undefined) return;
    wait.entry = undefined;
    entry.live = false;
    if (entry.ticket && canPass(entry.target)) waiter.queuedTargetsThatCanPass--;
    if (entry.ticket) waiter.queuedTargets.itemLeft();
    else waiter.startedTargets.remove(entry);
  }
}

function mayNeedJob(target: Target): boolean {
  return target instanceof JobRecord || !target.isLock;
}

/** All who want a lock wait for the same holder, so none of them has a reason to go ahead of another. */
function canPass(target: Target): boolean {
  return target.rule !== undefined && mayNeedJob(target);
}

function firstWaitOn(target: Target | undefined): Wait | undefined {
  return target?.coordinatorState as Wait | undefined;
}

/** The graph must not change meanwhile. */
export function* waitsOn(target: Target | undefined): Generator<Wait, void> {
  const first = firstWaitOn(target);
  for (let wait = first; wait; wait = wait.later === first ? undefined : wait.later) yield wait;
}

export function isResultAwaitedByJob(record: JobRecord): boolean {
  // A relay waits on behalf of jobs.
  return [...waitsOn(record)].some(({ call, waiter }) => call.getsResult && waiter.subject?.wholeJob !== undefined);
}

/** False only if nobody can be blocked by `actor`, which spares most waits a search. */
export function mayBlockOthers(actor: Actor): boolean {
  if (firstWaitOn(actor.subject) !== undefined || holdsOf(actor).length > 0) return true;
  const { run } = actor;
  // Its successor, or those who want its seat under a strict limit.
  return run !== undefined && (successorOf(run.record) !== undefined || isUnderStrictLimit(run));
}

export function successorOf(job: JobRecord): JobRecord | undefined {
  return job.feature(JobKey)?.successorOf(job);
}

/** The jobs or scopes that must end before `target` starts, whatever its rule. */
export function predecessorsOf({ throttles = [] }: Target): Target[] {
  return throttles.flatMap(({ awaits }) => (awaits ? [awaits as Target] : []));
}

export function isUnderStrictLimit({ worker, slots }: Run): boolean {
  return (worker?.pool.isStrict ?? false) || (slots?.some(({ pool }) => pool.isStrict) ?? false);
}

export function hasStarted(target: Target): boolean {
  return target instanceof JobRecord ? target.state === RUNNING : target.state === 'held';
}

/** The rules and locks that stay held until `actor` goes on. */
export function holdsOf({ subject, run, openScopes }: Actor): readonly Claim<Claimant>[] {
  const own = subject instanceof JobRecord ? (run?.hold ? [run.hold] : NO_HOLDS) : (subject?.holds ?? NO_HOLDS);
  return openScopes.length === 0 ? own : [...own, ...openScopes.flatMap((scope) => scope.holds)];
}

/** Those who hold a rule that conflicts with the claim's. */
export function holdersAgainstClaim(claim: Claim<Claimant>): Target[] {
  const holders: Target[] = [];
  for (const gate of opposingGates(claim)) {
    for (const { rank, owner } of gate) {
      if (rank !== HELD) break;
      holders.push(owner as Target);
    }
  }
  return holders;
}

/** The same for one who is not in line for its rule. */
export function holdersOfRivalRules(target: Target, index: RuleIndex<Claimant>): Target[] {
  const probe = newClaim<Claimant>(target, target.rule, Infinity, 0);
  index.add(probe);
  const holders = holdersAgainstClaim(probe);
  withdraw(probe);
  return holders;
}
