import { DelayedError, UnrecoverableError, WaitingError, type Job as BullJob } from 'bullmq';
import { quote } from '../../host/arguments.js';
import { now } from '../../host/clock.js';
import type { Linked } from '../../host/linked-list.js';
import { recordOf } from '../../jobs/api/job.js';
import { schedulerOf } from '../../jobs/api/managers.js';
import type { Answer } from '../../jobs/core/job-record.js';
import type { Throttle } from '../../jobs/line/ticket.js';
import { WAITING } from '../../jobs/values/job-state.js';
import { NEVER_RAN, outcomeOfThrow, type Outcome } from '../../jobs/values/outcome.js';
import { OperationCanceledError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import type { ProgressState } from '../../progress/task-progress.js';
import { codedError } from '../../operations/coded-error.js';
import type { Backend } from '../../queue/backend.js';
import { delayAfterAttempt } from '../../queue/job-description.js';
import { isStorable } from '../../queue/json-data.js';
import { LocalRun, type RunPlace } from '../../queue/local-run.js';
import { crashedError } from '../../queue/queue-errors.js';
import type { StoredAttempt } from '../../queue/stored-attempt.js';
import type { OperationCore } from '../../operations/operation-core.js';
import { packOutcome, type PackedOutcome } from '../../operations/packed-outcome.js';
import type { Gates } from '../storage/gates.js';
import { tokenFrom, type RulePrefetch } from './rule-prefetch.js';
import { fromStoredId } from '../storage/key-names.js';
import type { KnownOperations } from './known-operations.js';
import { Lease, type Leaseholder } from './lease.js';
import type { Lender } from './loans.js';
import type { LocalLine } from './local-line.js';
import { isFull } from '../connection/redis-faults.js';
import { Slot, type SlotPlace } from './slot.js';
import { dueTimeOf, isReadable, PARKING_MS, type JobData } from '../storage/job-data.js';

/** How long a job stays away after this process's manager has refused it. */
const REFUSAL_DELAY_MS = 1000;
/** A manager keeps the failure of a job that has an answer from `onError`. */
const HANDLED: Answer = { give() {} };

export interface DeliveryHost extends RunPlace, SlotPlace {
  readonly backend: Backend;
  readonly rulePrefetch: RulePrefetch;
  readonly operations: KnownOperations;
  /** Holds the jobs to the worker's concurrency, where their manager would let more of them run. */
  readonly limit: Throttle | undefined;
  /** Those of the runs that are going on. */
  readonly slots: Map<LocalRun, Lender>;
  readonly line: LocalLine;
  readonly isClosing: boolean;
}

/** A job that BullMQ has handed to this process, from then until it is handed back or has an outcome. */
export class Delivery implements Leaseholder, Linked<Delivery> {
  readonly id: string;
  previous: Delivery | undefined;
  next: Delivery | undefined;
  /** Absent unless the worker had room for it. */
  slot: Slot | undefined;
  /** Those of the stored rule and of the worker's own. */
  gates: Gates | undefined;
  run: LocalRun | undefined;
  /** It was handed back before it ran. */
  wasTurnedAway = false;
  #lease: Lease | undefined;
  /** The stored id of the last job that it was parked behind. */
  #blocker: string | undefined;
  #cancelAsked = false;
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
    const { link, operations } = place;
    const prefetched = place.rulePrefetch.take(lock);
    if (this.slot === undefined) return this.#handBack();
    const core = operations.find(id, job.data);
    const gates = (this.gates = core && operations.gatesFor(core, job.data));
    this.slot.hasRule = gates !== undefined;
    const mayBeCanceled = cancelWasHeard || job.progress === 'canceled';
    // With no rule there is nothing to ask Redis, and the token need only grow from one run of the job to the next.
    const tokenWithNoRule = job.timestamp * 1000 + job.attemptsStarted;
    if (core && !mayBeCanceled && job.attemptsStarted === 1) {
      const granted = gates && prefetched && (await prefetched);
      const token = gates ? tokenFrom(granted, id, gates) : tokenWithNoRule;
      this.#blocker = granted?.[3];
      if (token !== undefined) return this.#runLeased(core, token, 0);
    }
    const { leaseTime, maxCrashes } = link.settings;
    const answer = await place.store.scripts.begin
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
        maxCrashes: Math.min(maxCrashes, Number.MAX_SAFE_INTEGER),
        // The worker that had the job may not have got through to say so.
        followsOutage: now() - link.connections.troubledAt < 1.5 * leaseTime,
      })
      .catch(link.report);

    switch (answer?.[0]) {
      case 'run':
        this.#blocker = answer[3];
        return this.#runLeased(core!, Number(answer[2] ?? tokenWithNoRule), answer[1]);
      case 'crashed':
        throw toFailure(outcomeOfThrow(crashedError(fromStoredId(id), answer[1])), undefined);
      case 'canceled':
        return packOutcome(NEVER_RAN, isStorable);
      case 'blocked':
        return this.#putAside(PARKING_MS);
      case 'unknown':
        return this.#putAside(leaseTime, isReadable(job.data));
      default:
        return this.#putAside(REFUSAL_DELAY_MS);
    }
  }

  /** Resolves when no run is going on whose outcome would count. It never waits for Redis. */
  async whenRunIsOver(): Promise<void> {
    if (this.#lease?.isHeld) await new Promise<void>((resolve) => (this.#onRunOver = resolve));
  }

  cancel(): void {
    this.#cancelAsked = true;
    this.run?.stop();
  }

  get waitsInManager(): boolean {
    return this.run !== undefined && recordOf(this.run).state === WAITING;
  }

  /** Takes the job out of the manager's line, if it is there, and hands it back. */
  withdraw(): void {
    if (!this.waitsInManager) return;
    this.#wasWithdrawn = true;
    this.run!.stop();
  }

  /** For a cancel whose message may have been missed. */
  async checkForCancel(): Promise<void> {
    const [, , , cancelAsked] = await this.place.store.scripts.inspect.run(this.id);
    if (cancelAsked) this.cancel();
  }

  /** Stops the run. If that takes longer than the connection lasts, the job is delivered again after its lease. */
  abandon(): void {
    this.#isAbandoned = true;
    void this.slot?.mark('excused');
    this.#lease?.end();
    this.run?.stop(new OperationCanceledError('The cluster was closed, and another worker will run the job'));
  }

  async renew(): Promise<boolean> {
    const { id, lock, place } = this;
    const { leaseTime } = place.link.settings;
    this.checkForCancel().catch(place.link.report);
    const renewIfFull = (error: unknown): Promise<number> =>
      isFull(error) ? place.store.scripts.renew.run({ id, lock, leaseTime }) : Promise.reject(error);
    return (await this.job.extendLock(lock, leaseTime).catch(renewIfFull)) === 1;
  }

  lost(wasFrozen: boolean): void {
    this.#wasFrozen = wasFrozen && this.run !== undefined;
    if (!this.#wasFrozen) void this.slot!.mark('excused');
    const message = `The lease on job ${quote(fromStoredId(this.id))} could not be renewed, so the job will run again`;
    const error = codedError('ERR_LEASE_LOST', message);
    this.run?.stop(error);
    this.place.link.report(error);
    this.#onRunOver?.();
  }

  async #runLeased(core: OperationCore, fencingToken: number, losses: number): Promise<PackedOutcome> {
    const { place, job } = this;
    const { link, manager, threads } = place;
    if (place.isClosing || place.capacity.isReserved) return this.#handBack();
    const { leaseTime } = link.settings;
    // BullMQ took `processedOn` from this process's clock before it asked for the job.
    const age = Math.max(0, Date.now() - job.processedOn!);
    const lease = (this.#lease = new Lease(link.timers, leaseTime, now() - age + leaseTime, this));
    if (losses > 0) await this.slot!.beAlone(losses);
    const outcome = lease.isSafe && !place.isClosing ? await this.#runLocally(core, fencingToken) : undefined;
    const isSafe = lease.isSafe;
    if (!isSafe) lease.lose();
    lease.end();
    this.#onRunOver?.();

    // The lock is left to lapse, which BullMQ counts as a loss.
    if (this.#wasFrozen) throw new WaitingError();
    if (!isSafe || this.#isAbandoned || (outcome === undefined && place.isClosing)) return this.#handBack();
    if (this.#wasWithdrawn) return this.#handBack();
    if (outcome === undefined) return this.#putAside(REFUSAL_DELAY_MS);
    if (losses > 0) void this.slot!.clear();
    const { severity } = outcome.result;
    const wasShutDown = (schedulerOf(manager).admission === 'closed' || threads?.isClosed) && !this.#cancelAsked;
    if (wasShutDown && (severity === Status.CANCEL || severity === Status.ERROR)) return this.#handBack();

    if (severity !== Status.ERROR) return packOutcome(outcome, isStorable);
    throw toFailure(outcome, this.#isLastAttempt ? undefined : delayAfterAttempt(job.data, job.attemptsMade + 1));
  }

  get #isLastAttempt(): boolean {
    const { attemptsMade, data } = this.job;
    return this.#cancelAsked || this.run?.hasUnstorableValue || attemptsMade + 1 >= (data.retry?.attempts ?? 1);
  }

  /** Gives nothing if the manager refuses the job. */
  #runLocally(core: OperationCore, fencingToken: number): Promise<Outcome> | Outcome | undefined {
    const { id, lock, place } = this;
    if (this.#cancelAsked) return NEVER_RAN;
    place.store.announce(['running', id, this.job.attemptsStarted]);
    const sendProgress = (progress: ProgressState): void =>
      void place.store.scripts.report.run({ id, lock, progress: JSON.stringify(progress) }).catch(place.link.report);
    try {
      this.run = new LocalRun(core, this.job.data, this.#describeAttempt(), place, fencingToken, sendProgress);
    } catch (error) {
      return outcomeOfThrow(error);
    }
    place.slots.set(this.run, this.slot!);
    place.line.lookSoon();
    const record = recordOf(this.run);
    if (place.limit) record.ensureExtras().throttles = [...(record.throttles ?? []), place.limit];
    // To the manager each attempt is a whole job, but only the last is to reach `onError`.
    if (!this.#isLastAttempt)
      record.addFeature({ ending: () => void (this.#isLastAttempt || (record.answer = HANDLED)) });
    try {
      return this.run.perform();
    } catch {
      return undefined;
    }
  }

  #describeAttempt(): StoredAttempt {
    const { job, place } = this;
    const dueAt = dueTimeOf(job);
    const { operation, trace } = job.data;
    let heldUp: StoredAttempt['heldUp'];
    if (this.#blocker !== undefined) heldUp = { reason: 'rule', blockedBy: fromStoredId(this.#blocker) };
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
    await this.job.moveToWait(this.lock).catch(() => {});
    store.settle(this.id);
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
  const packed = packOutcome(outcome, isStorable);
  const error =
    retryDelay === undefined
      ? new UnrecoverableError(JSON.stringify(packed))
      : new Error(JSON.stringify({ ...packed, retryAt: Date.now() + retryDelay }));
  return Object.assign(error, { stack: outcome.result.message, retryDelay });
}
