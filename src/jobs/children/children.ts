import { onAbort } from '../../host/abort-listeners.js';
import { afterTurn, soon } from '../../host/event-loop.js';
import { LinkedList, type Linked } from '../../host/linked-list.js';
import { cancelErrorFor } from '../../progress/checkpoint.js';
import { Status } from '../../progress/status.js';
import type { JobFeature } from '../core/job-record.js';
import { outcomeOfThrow, type Outcome } from '../values/outcome.js';
import type { Actor, OwnedWork } from '../waits/actor.js';
import { UnhandledFailures, type Failure } from './unhandled-failures.js';

/** A child, as its parent sees it. */
export interface UnfinishedChild extends Linked<UnfinishedChild> {
  cancel(reason: unknown): void;
  /** Has the parent wait for the child, whether or not the parent's code awaits it. */
  holdUpParent(): void;
}

/**
 * The children of one run, or of one `withRule` or `withLock` callback. It is made at the first child.
 *
 * Say Sync submits two uploads and returns. Sync then waits for both, and lends them its worker. If one fails with no
 * handler, the other is cancelled, and Sync ends with that failure once the other has stopped.
 */
export class Children implements JobFeature, OwnedWork {
  readonly #unfinished = new LinkedList<UnfinishedChild>();
  readonly #stopWatching: () => void;
  #failures: UnhandledFailures | undefined;
  /** Present once the children have been cancelled. No more are started from then on. */
  #stop: { readonly reason: unknown } | undefined;
  /** Present from the end of the body until the parent ends. */
  #ending: { outcome: Outcome; readonly conclude: (outcome: Outcome) => void } | undefined;

  private constructor(
    readonly parent: Actor,
    private readonly stallTimeout: number,
  ) {
    const { signal } = parent.monitor;
    this.#stopWatching = onAbort(signal, () => this.#parentCanceled(signal.reason));
  }

  static of(parent: Actor, stallTimeout: number): Children {
    if (parent.children) return parent.children as Children;
    const children = (parent.children = new Children(parent, stallTimeout));
    parent.run?.record.addFeature(children);
    return children;
  }

  get unfinished(): Iterable<UnfinishedChild> {
    return this.#unfinished;
  }

  get isEmpty(): boolean {
    return this.#unfinished.size === 0;
  }

  /** Throws if the parent may start no more children. */
  checkOpen(): void {
    const { monitor, run } = this.parent;
    if (this.#stop) throw cancelErrorFor(this.#stop.reason);
    if (monitor.isCanceled() || run?.wasAskedToStop) throw cancelErrorFor(monitor.signal.reason);
  }

  add(child: UnfinishedChild): void {
    this.#unfinished.add(child);
  }

  /** The child has its job now. Listeners have run since `add`, and may have cancelled the parent. */
  started(child: UnfinishedChild): void {
    if (this.#ending) child.holdUpParent();
    if (this.#stop) child.cancel(this.#stop.reason);
  }

  /** `codeGoesOn` tells that the child's promise has a handler, which may submit the next child. */
  remove(child: UnfinishedChild, codeGoesOn: boolean): void {
    this.#unfinished.remove(child);
    if (!this.#ending || !this.isEmpty) return;
    // Never at once, since a chain of parents that end each other can be deeper than the call stack.
    (codeGoesOn && !this.#stop ? afterTurn : soon)(() => this.#concludeIfEmpty());
  }

  /** A child has failed, and its promise has no handler so far. */
  failed(failure: Failure): void {
    (this.#failures ??= new UnhandledFailures(this.parent.host, this.stallTimeout)).add(failure);
    if (this.#ending) this.#failWithFirstUnhandled();
  }

  handled(failure: Failure): void {
    this.#failures?.remove(failure);
  }

  outlast(outcome: Outcome, conclude: (outcome: Outcome) => void): void {
    this.#ending = { outcome, conclude };
    if (isUnsuccessful(outcome)) this.#cancelAll(undefined);
    else this.#failWithFirstUnhandled();
    for (const child of [...this.#unfinished]) child.holdUpParent();
    this.#concludeIfEmpty();
  }

  #parentCanceled(reason: unknown): void {
    const ending = this.#ending;
    // A body that is still at work sees the cancel itself, and decides how it ends.
    if (ending && !this.#stop && !this.isEmpty) ending.outcome = outcomeOfThrow(cancelErrorFor(reason));
    this.#cancelAll(reason);
  }

  #failWithFirstUnhandled(): void {
    const ending = this.#ending!;
    const failure = isUnsuccessful(ending.outcome) ? undefined : this.#failures?.takeFirst();
    if (failure === undefined) return;
    ending.outcome = failure.outcome;
    this.#cancelAll(undefined);
  }

  #cancelAll(reason: unknown): void {
    if (this.#stop) return;
    this.#stop = { reason };
    for (const child of [...this.#unfinished]) child.cancel(reason);
  }

  #concludeIfEmpty(): void {
    const ending = this.#ending;
    if (ending === undefined || !this.isEmpty) return;
    this.#ending = undefined;
    this.#stop ??= { reason: undefined };
    this.#stopWatching();
    this.parent.run?.record.removeFeature(this);
    ending.conclude(ending.outcome);
    this.#failures?.reportAll();
  }
}

function isUnsuccessful({ result }: Outcome): boolean {
  return result.matches(Status.ERROR | Status.CANCEL);
}
