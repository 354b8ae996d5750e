import { platform } from '#platform';
import { isThenable } from '../../host/isolation.js';
import { NativePromise, whenSettled } from '../../host/native-promise.js';
import type { AsyncContext } from '../../host/platform.js';
import { MonitorLink } from '../../progress/monitor-link.js';
import { checkStatus, Status } from '../../progress/status.js';
import { withdraw, type Claim } from '../../rules/claim.js';
import type { EventDelivery } from '../events/event-delivery.js';
import type { Seat, SeatPool } from '../line/seat.js';
import { SlotPool } from '../line/throttle.js';
import type { Claimant, Throttle } from '../line/ticket.js';
import {
  adoptStatus,
  ASYNC_FINISH,
  NEVER_RAN,
  outcomeOfReturn,
  outcomeOfThrow,
  type Outcome,
} from '../values/outcome.js';
import type { PublicJob } from '../values/public-job.js';
import { RunMonitor } from './run-monitor.js';
import type { JobFeature, JobRecord, Run, Verdict } from './job-record.js';
import type { Starter } from './starter.js';

/** What a run needs of the scheduler, beyond what any record does. */
export interface RunHost {
  readonly starter: Starter;
  readonly events: EventDelivery;
  readonly trackContext: boolean;
  /** Gives the application's own monitor for a run, if it has one. */
  provideMonitor: ((record: JobRecord) => unknown) | undefined;
  /** Ends the job, or has it try again. */
  finish(run: JobRun, verdict: Verdict): void;
}

/** Takes a run from its seats, through the job's hooks and body, to its outcome. */
export class JobRun implements Run {
  stage: Run['stage'] = 'aboutToRun';
  readonly monitor: RunMonitor;
  readonly startedAt: number;
  hold: Claim<Claimant> | undefined;
  worker: Seat | undefined;
  slots: Seat[] | undefined;
  coordinatorState: unknown;
  declare wrapTask?: Run['wrapTask'];
  cancelRequested = false;
  isHearingOfStop = false;
  readonly #host: RunHost;
  #askedToStop = false;
  #toldOfCancel = false;
  /** From a `done` that came before the body had returned. */
  #earlyOutcome: Outcome | undefined;

  constructor(
    host: RunHost,
    readonly record: JobRecord,
    loans: readonly Seat[] | undefined,
    needsWorker: boolean,
  ) {
    this.#host = host;
    this.startedAt = host.starter.time;
    this.monitor = new RunMonitor(record);
    platform.countOwners(1);
    host.starter.watcher?.moved();
    if (needsWorker) this.worker = this.#takeSeat(host.starter.pool, loans);
    if (record.throttles !== undefined) this.slots = this.#takeSlots(record.throttles, loans);
    this.hold =
      record.extras?.keptHold ?? (record.rule && (record.ruleIndex ?? host.starter.index).grant(record.ticket!));
    if (record.extras !== undefined) record.extras.keptHold = undefined;
  }

  get wasCanceled(): boolean {
    return this.cancelRequested || (!this.#askedToStop && this.monitor.isCanceled());
  }

  get wasAskedToStop(): boolean {
    return this.#askedToStop;
  }

  get hasLentSeat(): boolean {
    return (this.worker?.isLentBy(this) ?? false) || (this.slots?.some((slot) => slot.isLentBy(this)) ?? false);
  }

  start(): void {
    const { record } = this;
    const { events } = this.#host;
    const refusal = record.job && this.#askShouldRun(record.job);
    if (refusal !== undefined) return this.#finish(refusal);
    if (this.stage === 'aboutToRun') events.emit(record, 'aboutToRun');
    if (this.#host.provideMonitor !== undefined && this.stage === 'aboutToRun' && !this.cancelRequested)
      this.#linkMonitor();
    if (this.stage === 'ended') return;
    if (this.cancelRequested) return this.#finish(NEVER_RAN);

    this.stage = 'inBody';
    if (record.features !== undefined) for (const feature of record.features) feature.running?.(this);
    events.emit(record, 'running');
    if (record.features !== undefined) for (const feature of record.features) feature.bodyStarting?.(this);
    this.#runBody();
  }

  enter<Result>(task: (run: Run) => Result): Result {
    if (this.wrapTask !== undefined) task = this.wrapTask(task);
    const scope = scopeFor(this.record);
    const call: typeof runOwned<Result> = this.#host.trackContext ? runOwned : task;
    return scope !== undefined ? scope.runInAsyncScope(call, undefined, this, task) : call(this, task);
  }

  done(status: Status, value?: unknown): void {
    const result = adoptStatus(checkStatus('status', status));
    if (result === ASYNC_FINISH) return;
    const outcome = { result, value, thrown: undefined };
    if (this.stage === 'inBody') this.#earlyOutcome ??= outcome;
    else if (this.stage === 'awaitingDone') this.#finish(outcome);
  }

  askToStop(reason: unknown): void {
    // A review that is pending after a timeout must still hear of a cancel.
    if (this.#askedToStop && this.stage !== 'ended') return;
    this.#askedToStop = true;
    if (this.stage !== 'ended') this.#host.starter.watcher?.askedToStop(this);
    const { record } = this;
    if (record.features) for (const feature of record.features) feature.askedToStop?.(this);
    this.#tell(() => this.monitor.cancel(reason));
    this.tellOfCancel();
  }

  tellOfCancel(): void {
    if (this.#toldOfCancel || this.stage === 'ended' || this.stage === 'aboutToRun') return;
    this.#toldOfCancel = true;
    const { record } = this;
    this.#tell(() => record.host.errors.guard(record, () => record.job?.canceling()));
  }

  leaveSeats(): void {
    if (!this.worker?.pool.isStrict) this.#releaseWorker();
    const { slots = [] } = this;
    this.slots = slots.filter(({ pool }) => pool.isStrict);
    for (const slot of slots) if (!slot.pool.isStrict) this.#leave(slot);
  }

  retakeSeats(loans: readonly Seat[] | undefined): void {
    const { pool } = this.#host.starter;
    const needsWorker = this.stage === 'inBody' && !pool.isStrict;
    const lendable = this.record.throttles?.filter((throttle) => throttle instanceof SlotPool && !throttle.isStrict);
    // The new ones first, since it may still have some from an earlier call, and be borrowing those from itself.
    const worker = needsWorker ? this.#takeSeat(pool, loans) : undefined;
    const slots = this.#takeSlots(lendable ?? [], loans);
    this.leaveSeats();
    this.worker ??= worker;
    this.slots!.push(...slots);
  }

  swapLentSeats(findLoan: (pool: SeatPool) => Seat | undefined): void {
    const move = (seat: Seat): Seat => {
      const { pool } = seat;
      if (!seat.isLentBy(this)) return seat;
      const loan = pool.hasFreeSeat ? undefined : findLoan(pool);
      if (!loan && !pool.hasFreeSeat) return seat;
      this.#leave(seat);
      return this.#takeSeat(pool, loan && [loan]);
    };
    this.worker &&= move(this.worker);
    this.slots &&= this.slots.map(move);
  }

  /** Gives back all that the run holds. */
  close(): void {
    this.stage = 'ended';
    if (this.coordinatorState) this.#host.starter.coordinator!.runEnded(this);
    this.#host.starter.watcher?.runEnded(this);
    this.monitor.detach();
    platform.countOwners(-1);
    if (this.hold !== undefined) withdraw(this.hold);
    this.#releaseWorker();
    if (this.slots !== undefined) for (const slot of this.slots) this.#leave(slot);
  }

  /** Detached, or abort listeners and the hook would pass for a part of whichever job did the cancelling. */
  #tell(notify: () => void): void {
    const wasHearing = this.isHearingOfStop;
    this.isHearingOfStop = true;
    platform.runDetached(notify);
    this.isHearingOfStop = wasHearing;
  }

  #takeSlots(throttles: readonly Throttle[], loans: readonly Seat[] | undefined): Seat[] {
    // A first `push` would reserve room for seventeen, and most jobs have one slot.
    let slots: Seat[] | undefined;
    for (const throttle of throttles) {
      if (!(throttle instanceof SlotPool)) continue;
      const seat = this.#takeSeat(throttle, loans);
      slots = slots === undefined ? [seat] : [...slots, seat];
    }
    return slots ?? [];
  }

  #takeSeat(pool: SeatPool, loans: readonly Seat[] | undefined): Seat {
    const seat = (loans && loanFrom(pool, loans)) ?? pool.take();
    seat.enter(this);
    this.#host.starter.coordinator?.seatChanged(seat);
    return seat;
  }

  #leave(seat: Seat): void {
    seat.leave(this);
    this.#host.starter.coordinator?.seatChanged(seat);
  }

  #releaseWorker(): void {
    if (this.worker !== undefined) this.#leave(this.worker);
    this.worker = undefined;
  }

  #askShouldRun(job: PublicJob): Outcome | undefined {
    const { record } = this;
    try {
      const answer: unknown = job.shouldRun();
      if (isThenable(answer)) record.host.errors.guard(record, () => answer);
      return answer ? undefined : NEVER_RAN;
    } catch (error) {
      return outcomeOfThrow(error);
    }
  }

  #linkMonitor(): void {
    const { record, monitor } = this;
    const { errors } = record.host;
    const report = (error: unknown): void => errors.reportThrown(error, monitor.record);
    const link = MonitorLink.to(() => this.#host.provideMonitor?.(record), report);
    if (link) monitor.connect(link);
  }

  #runBody(): void {
    let returned: unknown;
    try {
      returned = this.enter(callBody);
    } catch (error) {
      return this.#bodyEnded(outcomeOfThrow(error, this.monitor));
    }
    if (!(returned instanceof NativePromise)) return this.#bodyEnded(outcomeOfReturn(returned));
    // Bound functions are half the size of closures, and need no scope.
    whenSettled(returned, this.#bodyFulfilled.bind(this), this.#bodyRejected.bind(this));
  }

  #bodyFulfilled(value: unknown): void {
    this.#bodySettled(outcomeOfReturn(value));
  }

  #bodyRejected(error: unknown): void {
    this.#bodySettled(outcomeOfThrow(error, this.monitor));
  }

  /** Ends an async body, and lets its worker go straight on to the next job. */
  #bodySettled(outcome: Outcome): void {
    const { dispatcher } = this.#host.starter;
    const mustDispatch = dispatcher.engage();
    this.#bodyEnded(outcome);
    if (mustDispatch) dispatcher.loop();
  }

  #bodyEnded(outcome: Outcome): void {
    // A throw or an ERROR outranks an early `done`, or it would be lost.
    const early = this.#earlyOutcome;
    if (early !== undefined && outcome.thrown === undefined && outcome.result.severity !== Status.ERROR)
      return this.#finish(early);
    if (outcome.result !== ASYNC_FINISH) return this.#finish(outcome);
    this.stage = 'awaitingDone';
    this.#releaseWorker();
  }

  #finish(outcome: Outcome): void {
    if (this.stage === 'ended') return;
    const outlasting = this.record.features?.find(outlastsBody);
    if (outlasting === undefined) return this.#conclude(outcome);
    this.stage = 'afterBody';
    outlasting.outlast!(outcome, this.#conclude.bind(this));
  }

  #conclude(outcome: Outcome): void {
    this.stage = 'ended';
    const { features } = this.record;
    const verdict = features !== undefined ? this.#review(features, outcome) : outcome;
    if (features === undefined || !(verdict instanceof NativePromise))
      return this.#host.finish(this, verdict as Verdict);
    // The answer may take another job.
    if (!features.some((feature) => feature.keepsWorker)) this.#releaseWorker();
    this.#host.starter.dispatcher.request();
    void platform.runDetached(async () => this.#host.finish(this, await verdict));
  }

  #review(features: readonly JobFeature[], outcome: Outcome): Verdict | Promise<Verdict> {
    for (const feature of features) {
      const verdict = feature.review?.(this, outcome) ?? outcome;
      if (!('result' in verdict)) return verdict;
      outcome = verdict;
    }
    return outcome;
  }
}

/** The context for a body to run in, and to change if it likes. */
function scopeFor({ context, job, features }: JobRecord): AsyncContext | undefined {
  // Callers are detached. With no context to restore, a copy of theirs keeps what the body sets from the next job.
  if (context === undefined) return platform.captureContext();
  // A retry, the next run of a series or a follow-up starts from this context too. A plain `submit` has none of them.
  return job !== undefined || features !== undefined ? platform.copyContext(context) : context;
}

// These take the run as an argument, which saves closures on the path of every job.
function runOwned<Result>(run: Run, task: (run: Run) => Result): Result {
  return platform.runOwnedTillScopeEnds(run.monitor, task, run);
}

function callBody(run: Run): unknown {
  const { body } = run.record;
  const result = body(run.monitor, run.done.bind(run));
  // Adopted in here, so that a thenable runs in the job's context.
  return isThenable(result) ? NativePromise.resolve(result) : result;
}

function outlastsBody(feature: JobFeature): boolean {
  return feature.outlast !== undefined;
}

function loanFrom(pool: SeatPool, loans: readonly Seat[]): Seat | undefined {
  return loans.find((loan) => loan.pool === pool);
}
