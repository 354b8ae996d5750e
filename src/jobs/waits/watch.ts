import { platform } from '#platform';
import { take } from '../../host/take.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { DeadlockError } from '../values/errors.js';
import { actorBehind, type Actor, type Target } from './actor.js';
import { coordinationOf } from './coordination.js';
import { Interest, type Awaitable } from './interest.js';

/** What a watched promise knows of those who attach handlers to it. */
export type Watch = CallWatch | DerivedWatch;

/** A lone handler is followed through this many pending promises, or a chain that jobs append to would be quadratic. */
const MOST_LINKS = 32;

/** Code that runs on behalf of `owner` has awaited the promise, or else has attached a lone handler. */
export function notice(watch: Watch | undefined, owner: object | undefined, isWait: boolean): void {
  for (let links = 0; watch instanceof DerivedWatch; links++) {
    watch = isWait || links < MOST_LINKS ? watch.passOn(owner, isWait) : undefined;
  }
  watch?.notice(owner, isWait);
}

/** The wait that `owner` has just been seen to begin may be none. It still lends, but is never refused. */
export function doubt(watch: Watch | undefined, owner: object | undefined): void {
  while (watch instanceof DerivedWatch) watch = watch.doubt(owner);
  watch?.doubt(owner);
}

/** The promise has got a handler for its rejection, and so have those whose rejection it would pass on. */
export function noticeRejectionHandler(watch: Watch | undefined): void {
  if (!(watch instanceof DerivedWatch)) return watch?.rejectionHandled?.();
  // A list, since a chain of promises can be deeper than the call stack.
  const watches: Watch[] = [watch];
  for (const each of watches) {
    if (each instanceof DerivedWatch) watches.push(...each.handleRejection());
    else each.rejectionHandled?.();
  }
}

/** The job whose end the promise waits for, if it comes from a call of `submit` that has no answer yet. */
export function submittedJobOf(watch: Watch | undefined): JobRecord | undefined {
  while (watch instanceof DerivedWatch) watch = watch.source;
  return watch?.submittedJob;
}

/** The watch on a promise that a call of the library has returned. */
export abstract class CallWatch implements Awaitable {
  // Each nested job has one, and V8 makes it sooner if this class has no `#` members and only declares its fields.
  /** Most promises have one at most. */
  declare private interests: Interest | Map<Actor, Interest> | undefined;
  /** Who waits, when the async context does not tell. */
  declare private assumedWaiter: Actor | undefined;
  declare private readonly wasMadeInJob: boolean;

  constructor(scheduler: Scheduler, monitor: IProgressMonitor | undefined, maker: Actor | undefined) {
    const contextTells =
      platform.ownerFollowsAwait && (!monitor || maker === actorBehind(platform.currentOwner(), scheduler));
    this.interests = undefined;
    this.assumedWaiter = contextTells ? undefined : maker;
    this.wasMadeInJob = maker !== undefined;
  }

  /** Absent once the promise has settled. */
  protected abstract get scheduler(): Scheduler | undefined;
  abstract targets(): Iterable<Target>;
  abstract refuse(error: DeadlockError): void;
  abstract get submittedJob(): JobRecord | undefined;
  handlerComing?(): void;
  /** Whether somebody else sees to `error`, with which the promise has rejected, should no handler come. */
  answersFor?(error: unknown): boolean;
  rejectionHandled?(): void;

  notice(owner: object | undefined, isWait: boolean): void {
    const waiter = this.waiterFor(owner);
    if (waiter === undefined) return;
    // A cached promise is often awaited by a listener or a timer that a job has merely set off.
    const isSure = isWait && this.wasMadeInJob;
    const earlier = this.interestOf(waiter);
    if (earlier && (!isWait || (!earlier.isGuess && earlier.isSure === isSure))) return;
    earlier?.end();

    const { graph, loneHandlers } = coordinationOf(this.scheduler!);
    const interest = new Interest(graph, waiter, this, isSure, isWait ? undefined : loneHandlers);
    this.store(interest);
    if (isWait) interest.startWaiting();
    else loneHandlers.add(interest);
  }

  doubt(owner: object | undefined): void {
    const waiter = this.waiterFor(owner);
    const interest = waiter && this.interestOf(waiter);
    if (interest) [interest.isSure, interest.isDoubted] = [false, true];
  }

  protected close(): void {
    const all = this.interests;
    this.interests = this.assumedWaiter = undefined;
    if (all instanceof Map) for (const interest of all.values()) interest.end();
    else all?.end();
  }

  private waiterFor(owner: object | undefined): Actor | undefined {
    const { scheduler } = this;
    const waiter = scheduler && (actorBehind(owner, scheduler) ?? this.assumedWaiter);
    return waiter?.ended ? undefined : waiter;
  }

  private interestOf(waiter: Actor): Interest | undefined {
    const all = this.interests;
    return all instanceof Map ? all.get(waiter) : all?.waiter === waiter ? all : undefined;
  }

  private store(interest: Interest): void {
    const all = this.interests;
    if (all === undefined) return void (this.interests = interest);
    const byWaiter = (this.interests = all instanceof Map ? all : new Map([[all.waiter, all]]));
    // Many jobs can race a promise that lasts, so each newcomer checks whether two others have ended.
    for (const [waiter, oldest] of [...take(byWaiter, 2)]) {
      byWaiter.delete(waiter);
      if (waiter.ended) oldest.end();
      else byWaiter.set(waiter, oldest);
    }
    byWaiter.set(interest.waiter, interest);
  }
}

/** The watch on what `then`, `catch` or `finally` has returned. Whoever waits for that waits for its source. */
export class DerivedWatch {
  declare readonly handlerComing?: undefined;
  #source: Watch | undefined;
  /** For each owner, whether it waits. */
  #owners: Map<object | undefined, boolean> | undefined;
  /** The promises whose rejection this one would pass on. */
  #rejectionSources: Watch[] = [];
  #hasRejectionHandler = false;
  /** Present if it has rejected with an error that one of those answers for. */
  #passedOn: { readonly error: unknown } | undefined;

  constructor(source: Watch | undefined) {
    this.#source = source;
  }

  get source(): Watch | undefined {
    return this.#source;
  }

  passRejectionOf(source: Watch | undefined): void {
    if (source) this.#rejectionSources.push(source);
    if (this.#hasRejectionHandler) noticeRejectionHandler(source);
  }

  /** Gives the sources that have yet to hear of a handler. */
  handleRejection(): Watch[] {
    const sources = this.#hasRejectionHandler ? [] : this.#rejectionSources;
    this.#hasRejectionHandler = true;
    return sources;
  }

  /** A source has been fulfilled, so those before it can no longer reject. */
  forgetRejectionSources(): void {
    this.#rejectionSources = [];
  }

  /** The promise is about to reject. Tells whether it only passes on an error that somebody else answers for. */
  rejecting(error: unknown): boolean {
    this.#rejectionSources = this.#rejectionSources.filter((source) => source.answersFor?.(error));
    if (this.#rejectionSources.length > 0) this.#passedOn = { error };
    return this.#passedOn !== undefined;
  }

  answersFor(error: unknown): boolean {
    return this.#passedOn !== undefined && Object.is(this.#passedOn.error, error);
  }

  /** Gives the source, unless that has been told already. */
  passOn(owner: object | undefined, isWait: boolean): Watch | undefined {
    const earlier = this.#owners?.get(owner);
    if (earlier || earlier === isWait) return undefined;
    (this.#owners ??= new Map()).set(owner, isWait);
    return this.#source;
  }

  doubt(owner: object | undefined): Watch | undefined {
    if (!this.#owners?.get(owner)) return undefined;
    this.#owners.set(owner, false);
    return this.#source;
  }

  /** The source has settled. `next` is that of a watched promise which the handler has returned. */
  follow(next: Watch | undefined): void {
    this.#source = next;
    if (next) this.#owners?.forEach((isWait, owner) => notice(next, owner, isWait));
  }

  close(): void {
    this.#source = this.#owners = undefined;
  }
}
