import { Status } from '../../progress/status.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import { Rejection } from '../core/answer.js';
import type { Answer } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { findActor } from '../waits/caller.js';
import { CallWatch } from '../waits/watch.js';
import { silence, WatchedPromise } from '../waits/watched-promise.js';
import type { Children, UnfinishedChild } from './children.js';
import type { Failure } from './unhandled-failures.js';

/** One call of a monitor's `submit` or `map`. It is the watch on the call's promise, and so knows who handles that. */
export abstract class Child extends CallWatch implements UnfinishedChild, Answer {
  // Declared only, for the same reason as the fields of a `CallWatch`.
  declare previous: UnfinishedChild | undefined;
  declare next: UnfinishedChild | undefined;
  /** Absent once it has settled, since the latest watch to be awaited is kept, and must not keep a value. */
  declare promise: Promise<unknown> | undefined;
  /** Absent once the child has stopped. */
  declare protected siblings: Children | undefined;
  /** Absent once the promise has settled. */
  declare private resolve: Answer['give'] | undefined;
  declare private hasHandler: boolean;
  declare private hasRejectionHandler: boolean;
  declare private rejection: Rejection | undefined;
  /** Present while the parent keeps the child's failure for want of a handler. */
  declare private unhandled: { readonly failure: Failure; readonly keeper: Children } | undefined;

  /** `waiter` is the call's `monitor` option. It names who will await the child, if that is not the parent. */
  constructor(siblings: Children, waiter: IProgressMonitor | undefined) {
    const { host, monitor } = siblings.parent;
    const scheduler = host as Scheduler;
    super(scheduler, waiter ?? monitor, (waiter && findActor(scheduler, waiter)) ?? siblings.parent);
    this.previous = this.next = this.resolve = this.rejection = this.unhandled = undefined;
    this.siblings = siblings;
    this.hasHandler = this.hasRejectionHandler = false;
    this.promise = WatchedPromise.create(this, (resolve) => (this.resolve = resolve));
    siblings.add(this);
  }

  abstract cancel(reason: unknown): void;
  abstract holdUpParent(): void;

  protected get scheduler(): Scheduler | undefined {
    return this.resolve && (this.siblings?.parent.host as Scheduler | undefined);
  }

  override handlerComing(): void {
    if (this.resolve) this.hasHandler = true;
  }

  override rejectionHandled(): void {
    this.hasRejectionHandler = true;
    this.unhandled?.keeper.handled(this.unhandled.failure);
    this.unhandled = undefined;
  }

  override answersFor(error: unknown): boolean {
    return this.rejection !== undefined && Object.is(this.rejection.error, error);
  }

  give(answer: unknown): void {
    const { promise, resolve, siblings, submittedJob } = this;
    if (resolve === undefined) return;
    this.promise = this.resolve = undefined;
    this.close();
    resolve(answer);
    if (!(answer instanceof Rejection)) return;
    this.rejection = answer;
    silence(promise!);
    if (this.hasRejectionHandler || answer.outcome.result.severity !== Status.ERROR) return;
    const failure = { outcome: answer.outcome, job: submittedJob };
    this.unhandled = { failure, keeper: siblings! };
    siblings!.failed(failure);
  }

  /** The parent need not wait for the child any longer. */
  protected leaveParent(): void {
    this.siblings?.remove(this, this.hasHandler);
    this.siblings = undefined;
  }
}
