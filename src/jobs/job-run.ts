import { platform } from '#platform';
import { isThenable } from '../host/isolation.js';
import { checkStatus, type Status } from '../progress/status.js';
import type { Claim } from '../rules/claim.js';
import { JobMonitor } from './job-monitor.js';
import type { JobRecord } from './job-record.js';
import { ASYNC_FINISH, NEVER_RAN, outcomeOfReturn, outcomeOfThrow, type Outcome } from './outcome.js';
import type { Seat, SeatPool } from './seat.js';
import { SlotPool } from './throttle.js';
import type { Claimant } from './ticket.js';
import { RunTimeout } from './time/timeout.js';
import type { Actor } from './waits/actor.js';

/** One run of a job, from the moment it has a worker until its result is known. */
export class JobRun {
  stage: 'aboutToRun' | 'inBody' | 'awaitingDone' | 'ended' = 'aboutToRun';
  readonly monitor: JobMonitor;
  hold: Claim<Claimant> | undefined;
  worker: Seat | undefined;
  /** Its places in a group or a thread pool. */
  slots: Seat[] | undefined;
  /** Present once the run has waited or held anything. */
  actor: Actor | undefined;
  cancelRequested = false;
  #askedToStop = false;
  #timeout: RunTimeout | undefined;
  /** From a `done` that came before the body had returned. */
  #earlyOutcome: Outcome | undefined;

  constructor(readonly record: JobRecord) {
    this.monitor = new JobMonitor(record);
    platform.countOwners(1);
  }

  get seats(): Seat[] {
    return [...(this.worker ? [this.worker] : []), ...(this.slots ?? [])];
  }

  /** Whether the run was stopped by anything but its timeout. */
  get wasCanceled(): boolean {
    return this.cancelRequested || (!this.#askedToStop && this.monitor.isCanceled());
  }

  takeSeats(loans: readonly Seat[] | undefined): void {
    const { scheduler, rare } = this.record;
    this.worker = seatIn(scheduler.pool, loans).enter(this);
    if (rare?.throttles === undefined) return;
    this.slots = rare.throttles
      .filter((throttle) => throttle instanceof SlotPool)
      .map((pool) => seatIn(pool, loans).enter(this));
  }

  start(): void {
    const { record } = this;
    const { scheduler } = record;
    const refusal = record.job && this.#askShouldRun();
    if (refusal) return this.#finish(refusal);
    if (this.stage === 'aboutToRun') scheduler.events.emit(record, 'aboutToRun');
    if (scheduler.progressProvider && this.stage === 'aboutToRun' && !this.cancelRequested) {
      this.monitor.connectToProvider(record);
    }
    if (this.stage === 'ended') return;
    if (this.cancelRequested) return this.#finish(NEVER_RAN);

    this.stage = 'inBody';
    if (record.rare?.timeout !== undefined) this.#timeout = new RunTimeout(this, record.rare.timeout);
    scheduler.events.emit(record, 'running');
    record.rare?.group?.rateLimiter?.noteStart();
    this.#runBody();
  }

  /** Calls `task` as a part of this run: with its current job, and with the context of whoever scheduled it. */
  enter<Result>(task: (run: JobRun) => Result): Result {
    // Callers are detached. With no context to restore, a copy of theirs keeps what the body sets from the next job.
    const scope = this.record.context ?? platform.captureContext();
    return scope ? scope.runInAsyncScope(runOwned, undefined, this, task) : runOwned(this, task);
  }

  readonly done = (status: Status, value?: unknown): void => {
    if (checkStatus('status', status) === ASYNC_FINISH) return;
    const outcome = { result: status, value, thrown: undefined };
    if (this.stage === 'inBody') this.#earlyOutcome ??= outcome;
    else if (this.stage === 'awaitingDone') this.#finish(outcome);
  };

  /** Aborts the run's signal and calls the job's `canceling` hook, once. */
  askToStop(reason: unknown): void {
    if (this.#askedToStop) return;
    this.#askedToStop = true;
    const { record } = this;
    this.#timeout?.stop();
    // Detached, or abort listeners and the hook would pass for a part of whichever job did the cancelling.
    platform.runDetached(() => {
      this.monitor.cancel(reason);
      if (this.stage === 'ended' || !record.job) return;
      record.scheduler.errors.guard(record, () => record.publicJob['canceling']());
    });
  }

  /** Gives back all that the run holds. */
  close(): void {
    this.stage = 'ended';
    const { coordination } = this.record.scheduler;
    // A mere `currentJob()` makes an actor too. To start coordinating for it would empty the overflow in one go.
    if (this.actor && coordination) coordination.endActor(this.actor);
    else if (this.actor) this.actor.ended = true;
    this.monitor.detach();
    platform.countOwners(-1);
    this.hold?.withdraw();
    this.#releaseWorker();
    if (this.slots) for (const slot of this.slots) slot.leave(this);
  }

  #releaseWorker(): void {
    this.worker?.leave(this);
    this.worker = undefined;
  }

  #askShouldRun(): Outcome | undefined {
    const { record } = this;
    try {
      const answer: unknown = record.publicJob.shouldRun();
      if (isThenable(answer)) record.scheduler.errors.guard(record, () => answer);
      return answer ? undefined : NEVER_RAN;
    } catch (error) {
      return outcomeOfThrow(error);
    }
  }

  #runBody(): void {
    let returned: unknown;
    try {
      returned = this.enter(callBody);
    } catch (error) {
      return this.#bodyEnded(outcomeOfThrow(error, this.monitor));
    }
    if (!(returned instanceof Promise)) return this.#bodyEnded(outcomeOfReturn(returned));
    returned.then(
      (value) => this.#bodySettled(outcomeOfReturn(value)),
      (error) => this.#bodySettled(outcomeOfThrow(error, this.monitor)),
    );
  }

  /** Ends an async body, and lets its worker go straight on to the next job. */
  #bodySettled(outcome: Outcome): void {
    const { dispatcher } = this.record.scheduler;
    const mustDispatch = dispatcher.engage();
    this.#bodyEnded(outcome);
    if (mustDispatch) dispatcher.loop();
  }

  #bodyEnded(outcome: Outcome): void {
    // A throw outranks an early `done`, or the error would be lost.
    if (this.#earlyOutcome && !outcome.thrown) return this.#finish(this.#earlyOutcome);
    if (outcome.result !== ASYNC_FINISH) return this.#finish(outcome);
    this.stage = 'awaitingDone';
    this.#releaseWorker();
  }

  #finish(outcome: Outcome): void {
    if (this.stage === 'ended') return;
    this.stage = 'ended';
    this.record.scheduler.finish(this, this.#timeout?.apply(outcome) ?? outcome);
  }
}

// These two take the run as an argument, which saves closures on the path of every job.
function runOwned<Result>(run: JobRun, task: (run: JobRun) => Result): Result {
  return run.record.scheduler.trackContext ? platform.runOwnedTillScopeEnds(run.monitor, task, run) : task(run);
}

function callBody({ record: { body }, monitor, done }: JobRun): unknown {
  const result = body(monitor, done);
  // Adopted in here, so that a thenable runs in the job's context.
  return isThenable(result) ? Promise.resolve(result) : result;
}

function seatIn(pool: SeatPool, loans: readonly Seat[] | undefined): Seat {
  return loans?.find((loan) => loan.pool === pool) ?? pool.take();
}
