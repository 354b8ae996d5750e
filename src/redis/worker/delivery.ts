import { DelayedError, UnrecoverableError, WaitingError, type Job as BullJob } from 'bullmq';
import { quote } from '../../host/arguments.js';
import { now } from '../../host/clock.js';
import type { Linked } from '../../host/linked-list.js';
import { recordOf } from '../../jobs/api/job.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import type { Throttle } from '../../jobs/line/ticket.js';
import { WAITING } from '../../jobs/values/job-state.js';
import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { WaitReason } from '../../jobs/values/wait-reason.js';
import { NEVER_RAN, outcomeOfThrow, type Outcome } from '../../jobs/values/outcome.js';
import { OperationCanceledError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import { withdraw } from '../../rules/claim.js';
import { codedError } from '../../operations/coded-error.js';
import type { Backend } from '../../queue/backend.js';
import type { NextStep } from '../../queue/after-run.js';
import { limitOf } from '../../queue/job-description.js';
import type { KnownOperations } from '../../queue/known-operations.js';
import { packForStorage } from '../../queue/stored-outcome.js';
import { LocalRun, type RunOwner, type RunPlace } from '../../queue/local-run.js';
import type { StoredAttempt } from '../../queue/stored-attempt.js';
import type { OperationCore } from '../../operations/operation-core.js';
import type { PackedOutcome } from '../../operations/packed-outcome.js';
import { DeliveryHistory } from './delivery-history.js';
import type { Gates } from '../storage/gates.js';
import { tokenFrom, type RulePrefetch } from './rule-prefetch.js';
import { fromStoredId } from '../storage/key-names.js';
import { gatesFor, operationFor, slotRequestFor } from './job-reader.js';
import type { KeptRules } from './kept-rules.js';
import { Lease, type Leaseholder } from './lease.js';
import type { Waiter } from './loans.js';
import { LogWriter } from './log-writer.js';
import { judgeLostRuns, NEVER_LOST } from './lost-runs.js';
import type { LocalLine } from './local-line.js';
import { isFull } from '../connection/redis-faults.js';
import { Slot, type SlotPlace } from './slot.js';
import { SlotReturn } from './slot-return.js';
import { BULL_RETRY, dueTimeOf, isReadable, PARKING_MS, type JobData } from '../storage/job-data.js';

/** How long a job stays away after this process's manager has refused it. */
const REFUSAL_DELAY_MS = 1000;

export interface DeliveryHost extends RunPlace, SlotPlace {
  readonly backend: Backend;
  readonly rulePrefetch: RulePrefetch;
  readonly operations: KnownOperations;
  /** Holds the jobs to the worker's concurrency, where their manager would let more of them run. */
  readonly limit: Throttle | undefined;
  /** The slots of the runs that are going on. */
  readonly slots: Map<LocalRun, Waiter>;
  readonly line: LocalLine;
  readonly keptRules: KeptRules;
  readonly scheduler: Scheduler;
}

/** A job that BullMQ has handed to this process, from then until it is handed back or has an outcome. */
export class Delivery implements Leaseholder, Linked<Delivery> {
  readonly id: string;
  previous: Delivery | undefined;
  next: Delivery | undefined;
  /** Absent unless the worker had room for the job. */
  slot: Slot | undefined;
  /** The gates of the stored rule, and of the rule that the worker's operation gives. */
  gates: Gates | undefined;
  /** The stored limit, or else that of the worker's operation. */
  keyLimit: KeyLimit | undefined;
  run: LocalRun | undefined;
  /** The job was handed back before it ran. */
  wasTurnedAway = false;
  #lease: Lease | undefined;
  /** The stored id of the last job that this job was parked behind. */
  #blocker: string | undefined;
  /** Which limit of the job's key has held the job back, if any. */
  #heldBy: WaitReason | undefined;
  #log: LogWriter | undefined;
  #history: DeliveryHistory | undefined;
  #cancelAsked = false;
  #isReplaced = false;
  #isAbandoned = false;
  #wasWithdrawn = false;
  #wasFrozen = false;
  #onRunOver: (() => void) | undefined;

  constructor(
    private readonly place: DeliveryHost,
    readonly job: BullJob<JobData>,
    readonly lock: string,
  ) {
    this.id = job.id!;
    if (place.capacity.room > 0) this.slot = new Slot(place, job);
  }

  /** Returns or throws what BullMQ is to record. */
  async process(cancelWasHeard: boolean): Promise<PackedOutcome> {
    const { id, lock, place, job } = this;
    const { operations } = place;
    const prefetched = place.rulePrefetch.take(lock);
    if (this.slot === undefined) return this.#handBack();
    const core = operationFor(operations, id, job.data);
    const gates = (this.gates = core && gatesFor(operations, core, job.data));
    this.slot.hasRule = gates !== undefined;
    const mayBeCanceled = cancelWasHeard || job.progress === 'canceled';
    try {
      this.keyLimit = core && limitOf(core, job.data);
    } catch (error) {
      if (!mayBeCanceled) return this.#record(this.#fail(error));
    }
    // With no rule there is nothing to ask Redis, and the token need only grow from one run of the job to the next.
    const tokenWithNoRule = job.timestamp * 1000 + job.attemptsStarted;
    // A job with a key may have been replaced since it was fetched, and Redis must know that a worker has a child.
    const isPlain = core && job.data.key === undefined && !job.data.child && this.keyLimit === undefined;
    if (isPlain && !mayBeCanceled && job.attemptsStarted === 1) {
      const granted = gates && prefetched && (await prefetched);
      const token = gates ? tokenFrom(granted, id, gates) : tokenWithNoRule;
      this.#blocker = granted?.[3];
      if (token !== undefined) return this.#runLeased(core, token, 0);
    }
    return this.#askAndRun(core, mayBeCanceled, tokenWithNoRule);
  }

  /** Resolves when no run is going on whose outcome would count. It never waits for Redis. */
  async whenRunIsOver(): Promise<void> {
    if (this.#lease?.isHeld) await new Promise<void>((resolve) => (this.#onRunOver = resolve));
  }

  cancel(): void {
    this.#cancelAsked = true;
    this.run?.stop('cancel');
  }

  /** Stops the run, whose end then counts for nothing, since a replacement waits for it. */
  giveWay(): void {
    this.#isReplaced = true;
    this.run?.stop('interruption');
  }

  get waitsInManager(): boolean {
    return this.run !== undefined && recordOf(this.run).state === WAITING;
  }

  /** Takes the job out of the manager's line, if it is there, and hands it back. */
  withdraw(): void {
    if (!this.waitsInManager) return;
    this.#wasWithdrawn = true;
    this.run!.stop('interruption');
  }

  /** Asks Redis for a cancel, a replacement or a new entry in the history, in case the message about it was missed. */
  async checkForNews(): Promise<void> {
    this.run?.noteHistory();
    const [, , , cancelAsked, , isReplaced] = await this.place.store.scripts.inspect.run(this.id);
    if (cancelAsked) this.cancel();
    if (isReplaced) this.giveWay();
  }

  /** Stops the run. If the connection closes before the run has stopped, the job is delivered again after its lease. */
  abandon(): void {
    this.#isAbandoned = true;
    void this.slot?.mark('excused');
    this.#lease?.end();
    this.run?.stop(
      'interruption',
      new OperationCanceledError('The cluster was closed, and another worker will run the job'),
    );
  }

  async renew(): Promise<boolean> {
    const { id, lock, place } = this;
    const { leaseTime } = place.link.settings;
    this.checkForNews().catch(place.link.report);
    const renewIfFull = (error: unknown): Promise<number> =>
      isFull(error) ? place.store.scripts.renew.run({ id, lock, leaseTime }) : Promise.reject(error);
    return (await this.job.extendLock(lock, leaseTime).catch(renewIfFull)) === 1;
  }

  lost(wasFrozen: boolean): void {
    this.#wasFrozen = wasFrozen && this.run !== undefined;
    if (!this.#wasFrozen) void this.slot!.mark('excused');
    const message = `The lease on job ${quote(fromStoredId(this.id))} could not be renewed, so the job will run again`;
    const error = codedError('ERR_LEASE_LOST', message);
    this.run?.stop('interruption', error);
    this.place.link.report(error);
    this.#onRunOver?.();
  }

  /** For a job that may run only once begin.lua has allowed it. */
  async #askAndRun(
    core: OperationCore | undefined,
    mayBeCanceled: boolean,
    tokenWithNoRule: number,
  ): Promise<PackedOutcome> {
    const { id, lock, gates, job } = this;
    const { link, store } = this.place;
    const { leaseTime, maxCrashes } = link.settings;
    const followsOutage = now() - link.connections.troubledAt < 1.5 * leaseTime;
    const judgement =
      job.stalledCounter === 0
        ? NEVER_LOST
        : await judgeLostRuns(store, job, maxCrashes, followsOutage).catch(link.report);
    if (!judgement) return this.#putAside(REFUSAL_DELAY_MS);
    const { verdict, marks } = judgement;
    const answer = await store.scripts.begin
      .run({
        id,
        lock,
        canRun: core !== undefined,
        mayBeCanceled,
        gates,
        storedGates: (core && job.data.gates?.stands.length) ?? 0,
        priority: core && job.data.priority,
        stalls: job.stalledCounter,
        isRedelivery: job.attemptsStarted > 1,
        marks,
        isGivenUp: verdict.kind === 'giveUp',
        isChild: core && job.data.child,
        keyedAt: core && job.data.key !== undefined ? Date.now() : undefined,
        handled: job.name === job.data?.operation ? undefined : job.attemptsStarted,
        slot: this.keyLimit && slotRequestFor(job, this.keyLimit),
      })
      .catch(link.report);

    if (answer?.[0] === 'givenUp' && verdict.kind === 'giveUp') return this.#record(this.#fail(verdict.error));
    switch (answer?.[0]) {
      case 'run':
        this.#blocker = answer[2] ?? undefined;
        this.#heldBy = answer[3];
        return this.#runLeased(
          core!,
          Number(answer[1] ?? tokenWithNoRule),
          verdict.kind === 'runAlone' ? verdict.losses : 0,
        );
      case 'canceled':
        return packForStorage(NEVER_RAN);
      case 'putBack':
        throw new WaitingError();
      case 'blocked':
        return this.#putAside(PARKING_MS);
      case 'unknown':
        return this.#putAside(leaseTime, isReadable(job.data));
      default:
        return this.#putAside(REFUSAL_DELAY_MS);
    }
  }

  async #runLeased(core: OperationCore, fencingToken: number, losses: number): Promise<PackedOutcome> {
    const { place, job } = this;
    const { link } = place;
    if (place.isClosing || place.capacity.isReserved) return this.#handBack();
    const { leaseTime } = link.settings;
    // BullMQ took `processedOn` from this process's clock before it asked for the job.
    const age = Math.max(0, Date.now() - job.processedOn!);
    const lease = (this.#lease = new Lease(link.timers, leaseTime, now() - age + leaseTime, this));
    if (losses > 0) await this.slot!.beAlone(losses);
    const next = lease.isSafe && !place.isClosing ? await this.#runLocally(core, fencingToken) : undefined;
    const isSafe = lease.isSafe;
    if (!isSafe) lease.lose();
    lease.end();
    this.#onRunOver?.();
    if (this.#log?.writing) await this.#log.writing;

    // The lock is left to lapse, which BullMQ counts as a loss.
    if (this.#wasFrozen) throw new WaitingError();
    if (!isSafe || this.#isAbandoned || this.#isReplaced || (next === undefined && place.isClosing))
      return this.#handBack();
    if (next === undefined) return this.#putAside(REFUSAL_DELAY_MS);
    if (losses > 0 && !this.#wasWithdrawn) void this.slot!.clear();
    return this.#record(next);
  }

  /** Returns or throws what BullMQ is to record. */
  async #record(next: NextStep): Promise<PackedOutcome> {
    if (next.kind === 'handBack') return this.#handBack();
    if (next.kind === 'sleep') {
      if (await this.#history?.sleep(next)) throw new WaitingError();
      return this.#handBack();
    }
    if (next.kind === 'end') {
      if (next.outcome.result.severity === Status.ERROR) throw toFailure(next.outcome, undefined);
      return packForStorage(next.outcome);
    }
    const { id, lock, place, job } = this;
    const { scripts } = place.store;
    const failure = toFailure(next.outcome, next.delay);
    const attempt = { delivery: job.attemptsStarted, attempt: job.attemptsMade + 1, time: Date.now() };
    await Promise.all([
      scripts.keepFailure.run({ id, lock, ...attempt, outcome: failure.message }),
      !next.keepsRule && this.gates && scripts.freeRule.run({ id, lock }),
    ]).catch(place.link.report);
    // BullMQ goes by these, and the producer may not have known of the operation's `retry`.
    Object.assign(this.job.opts, BULL_RETRY);
    throw failure;
  }

  /** Fails a job that cannot run at all, and tells `onError`, since no run of the job will. */
  #fail(error: unknown): NextStep {
    this.place.scheduler.errors.reportThrown(error);
    return { kind: 'end', outcome: outcomeOfThrow(error) };
  }

  /** Gives undefined if the manager refuses the job. */
  #runLocally(core: OperationCore, fencingToken: number): Promise<NextStep> | NextStep | undefined {
    const { id, lock, place, job } = this;
    if (this.#isReplaced) return { kind: 'handBack' };
    if (this.#cancelAsked) return { kind: 'end', outcome: NEVER_RAN };
    place.store.announce(['running', id, job.attemptsStarted]);
    const owner: RunOwner = {
      lender: this.slot!,
      sendProgress: (progress) =>
        void place.store.scripts.report.run({ id, lock, progress: JSON.stringify(progress) }).catch(place.link.report),
      sendLog: (lines) => {
        this.#log ??= new LogWriter(
          place.store.scripts.log,
          { id, lock, delivery: job.attemptsStarted },
          place.link.report,
        );
        this.#log.add(lines);
      },
      openHistory: () =>
        (this.#history = new DeliveryHistory(
          place,
          { id, lock, delivery: job.attemptsStarted },
          this.#lease!,
          this.slot!,
        )),
      keepRule: (record) => place.keptRules.keep(id, job.attemptsStarted, record),
    };
    try {
      this.run = new LocalRun(core, job.data, this.#describeAttempt(), place, fencingToken, owner);
    } catch (error) {
      return this.#fail(error);
    }
    place.slots.set(this.run, this.slot!);
    place.line.lookSoon();
    const record = recordOf(this.run);
    const { limit } = place;
    if (limit) record.changeThrottles((others) => [...others, limit]);
    if (this.keyLimit && record.rule) {
      const slotReturn = new SlotReturn(record, this.slot!, this.keyLimit.key);
      record.changeThrottles((others) => [...others, slotReturn]);
      record.addFeature(slotReturn);
    }
    try {
      // A rule that is kept before a first attempt belongs to a job that this job has replaced, unless this job has
      // slept.
      if (job.attemptsMade === 0 && !this.run.isWorkflow) place.keptRules.release(id);
      place.keptRules.passOn(id, record);
      return this.run.perform();
    } catch {
      if (record.extras?.keptHold) withdraw(record.extras.keptHold);
      return undefined;
    }
  }

  #describeAttempt(): StoredAttempt {
    const { job, place } = this;
    // The job may have been woken before it was due.
    const dueAt = Math.min(dueTimeOf(job), Date.now());
    const { operation, trace } = job.data;
    let heldUp: StoredAttempt['heldUp'];
    if (this.#heldBy !== undefined) heldUp = { reason: this.#heldBy };
    else if (this.#blocker !== undefined) heldUp = { reason: 'rule', blockedBy: fromStoredId(this.#blocker) };
    else if (place.capacity.fullUntil > dueAt) heldUp = { reason: 'noWorker' };
    return {
      backend: place.backend,
      id: fromStoredId(this.id),
      operation,
      trace,
      attempt: job.attemptsMade + 1,
      dueAt,
      heldUp,
    };
  }

  // If either of these two steps fails, the lock is gone or will lapse, and BullMQ delivers the job again by itself.

  async #handBack(): Promise<never> {
    const { store } = this.place;
    this.wasTurnedAway = this.run === undefined || this.#wasWithdrawn;
    if (this.wasTurnedAway) store.followUp(store.scripts.refund.run(0));
    const { id, lock } = this;
    if (this.#isReplaced && (await store.scripts.giveWay.run({ id, lock }).catch(() => 0))) throw new WaitingError();
    await this.job.moveToWait(lock).catch(() => {});
    store.settle(id);
    store.wakeIdleWorker();
    throw new WaitingError();
  }

  async #putAside(delay: number, isForOtherWorkers = false): Promise<never> {
    const { id, place } = this;
    await this.job.moveToDelayed(Date.now() + delay, this.lock).catch(() => {});
    place.store.settle(id);
    if (isForOtherWorkers) place.store.followUp(place.store.scripts.shelve.run({ id, delay }));
    throw new DelayedError();
  }
}

/** The message is all that BullMQ stores of a failure. With no `retryDelay` the failure is final. */
function toFailure(outcome: Outcome, retryDelay: number | undefined): Error {
  const packed = packForStorage(outcome);
  const error =
    retryDelay === undefined
      ? new UnrecoverableError(JSON.stringify(packed))
      : new Error(JSON.stringify({ ...packed, retryAt: Date.now() + retryDelay }));
  return Object.assign(error, { stack: packed.status?.message, retryDelay });
}
