import { soon } from '../../host/event-loop.js';
import { cancelErrorFor } from '../../progress/checkpoint.js';
import { Caller } from '../calls/shared-job-caller.js';
import { enterCaller, type CallOptions } from '../calls/submit-shared.js';
import { Rejection } from '../core/answer.js';
import type { JobRecord } from '../core/job-record.js';
import type { DeadlockError } from '../values/errors.js';
import { NEVER_RAN } from '../values/outcome.js';
import type { Target } from '../waits/actor.js';
import { coordinationOf } from '../waits/coordination.js';
import { Interest, type Awaitable } from '../waits/interest.js';
import { predecessorsOf } from '../waits/wait-graph.js';
import { Child } from './child.js';
import { StoppingJob } from './stopping-job.js';

/** A child whose job belongs to all its callers: one with `share` or `replace`, or a `Job`. */
export class SharedChild extends Child {
  /** Present while the call waits for its answer. */
  #caller: Caller | undefined;
  #parentsWait: Interest | undefined;

  get submittedJob(): JobRecord | undefined {
    return this.#caller?.submittedJob;
  }

  get arrivals(): Awaitable['arrivals'] {
    return this.#caller?.arrivals;
  }

  start(record: JobRecord, options: CallOptions): void {
    const siblings = this.siblings!;
    const { signal, delay, share, replace } = options;
    const { monitor, job } = siblings.parent;
    const onLeft = (error: unknown): void =>
      this.#left(new Rejection(error, signal?.aborted && error === signal.reason ? NEVER_RAN : undefined));
    const caller = new Caller((answer) => this.#answered(answer), onLeft, signal, job !== undefined);
    this.#caller = caller;
    // The parent needs the answer, whether or not the promise gets a handler.
    caller.handlerComing();
    enterCaller(record, caller, { signal, delay, share, replace, monitor });
    siblings.started(this);
  }

  targets(): Iterable<Target> {
    return this.#caller?.targets() ?? [];
  }

  /** A job that has started is stopped too if this was its last caller, or it would outlive its only parent. */
  refuse(error: DeadlockError): void {
    this.#caller?.withdraw(error, true);
  }

  cancel(reason: unknown): void {
    if (this.#caller?.callers) this.#caller.withdraw(cancelErrorFor(reason), true);
  }

  holdUpParent(): void {
    if (this.#caller === undefined || this.#parentsWait) return;
    const { graph } = coordinationOf(this.scheduler!);
    (this.#parentsWait = new Interest(graph, this.siblings!.parent, this, true, undefined)).startWaiting();
  }

  #answered(answer: unknown): void {
    this.#stopWaiting();
    this.give(answer);
    this.#caller = undefined;
    this.leaveParent();
  }

  /** The call has ended ahead of its job. The job is called off next if this was its last caller. */
  #left(rejection: Rejection): void {
    const callers = this.#caller?.callers;
    // A job that has replaced another answers for that one too, which may still be running.
    const jobs = callers ? [callers.record, ...(predecessorsOf(callers.record) as JobRecord[])] : [];
    this.#stopWaiting();
    this.#caller = undefined;
    soon(() => {
      this.give(rejection);
      const stopping = callers?.hasJoiners ? undefined : jobs.find(({ run }) => run?.cancelRequested);
      if (stopping) new StoppingJob(this.siblings!, stopping).follow();
      this.leaveParent();
    });
  }

  #stopWaiting(): void {
    this.close();
    this.#parentsWait?.end();
    this.#parentsWait = undefined;
  }
}
