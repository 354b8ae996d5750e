import { DelayedError, UnrecoverableError, WaitingError, type Job as BullJob } from 'bullmq';
import { quote } from '../../host/arguments.js';
import { now } from '../../host/clock.js';
import type { Linked } from '../../host/linked-list.js';
import type { JobManager } from '../../jobs/api/job-manager.js';
import { schedulerOf } from '../../jobs/api/managers.js';
import { NEVER_RAN, outcomeOfThrow, type Outcome } from '../../jobs/values/outcome.js';
import { OperationCanceledError } from '../../progress/errors.js';
import { Status } from '../../progress/status.js';
import type { ProgressState } from '../../progress/task-progress.js';
import { codedError } from '../coded-error.js';
import type { OperationCore } from '../operation-core.js';
import { packOutcome, type PackedOutcome } from '../packed-outcome.js';
import { tokenFrom, type HeadStarts } from './head-starts.js';
import { isStorable } from './json-data.js';
import { fromStoredId } from './key-names.js';
import { Lease, type Leaseholder } from './lease.js';
import { LocalRun } from './local-run.js';
import type { RedisLink } from './redis-link.js';
import type { Store } from './store.js';
import { isReadable, PARKING_MS, unknownFormat, type StoredJob } from './stored-job.js';

/** How long a job stays away after this process's manager has refused it. */
const REFUSAL_DELAY_MS = 1000;

export interface Workplace {
  readonly link: RedisLink;
  readonly store: Store;
  readonly headStarts: HeadStarts;
  readonly manager: JobManager;
  readonly isClosing: boolean;
}

/** A job that BullMQ has handed to this process, from then until it is handed back or has an outcome. */
export class Delivery implements Leaseholder, Linked<Delivery> {
  readonly id: string;
  previous: Delivery | undefined;
  next: Delivery | undefined;
  #run: LocalRun | undefined;
  #lease: Lease | undefined;
  #cancelAsked = false;
  #isAbandoned = false;
  #onRunOver: (() => void) | undefined;

  constructor(
    private readonly place: Workplace,
    private readonly job: BullJob<StoredJob>,
    private readonly lock: string,
  ) {
    this.id = job.id!;
  }

  /** Returns or throws what BullMQ is to record. */
  async process(cancelWasHeard: boolean): Promise<PackedOutcome> {
    const { id, lock, place, job } = this;
    const core = this.#findOperation();
    const canRun = !(core instanceof Error);
    const mayBeCanceled = cancelWasHeard || job.progress === 'canceled';
    // With no rule there is nothing to ask Redis, and the token need only grow from one run of the job to the next.
    const tokenWithNoRule = job.timestamp * 1000 + job.attemptsStarted;
    const { gates, priority } = canRun ? job.data : {};
    const headStart = place.headStarts.take(lock);
    if (canRun && !mayBeCanceled) {
      const token = gates ? headStart && tokenFrom(await headStart, id, gates) : tokenWithNoRule;
      if (token !== undefined) return this.#runLeased(core, token);
    }
    const request = { id, lock, canRun, mayBeCanceled, gates, priority };
    const answer = await place.store.scripts.begin.run(request).catch(place.link.report);

    switch (answer?.[0]) {
      case 'run':
        return this.#runLeased(core as OperationCore, Number(answer[1] ?? tokenWithNoRule));
      case 'canceled':
        return packOutcome(NEVER_RAN, isStorable);
      case 'blocked':
        return this.#putAside(PARKING_MS);
      case 'unknown':
        place.link.report(core);
        return this.#putAside(place.link.settings.leaseTime);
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
    this.#run?.stop();
  }

  /** For a cancel whose message may have been missed. */
  async checkForCancel(): Promise<void> {
    const [, , , cancelAsked] = await this.place.store.scripts.inspect.run(this.id);
    if (cancelAsked) this.cancel();
  }

  /** Stops the run, and leaves the job to be delivered again when its lease has passed. */
  abandon(): void {
    this.#isAbandoned = true;
    this.#lease?.end();
    this.#run?.stop(new OperationCanceledError('The cluster was closed, and another worker will run the job'));
  }

  async renew(): Promise<boolean> {
    this.checkForCancel().catch(this.place.link.report);
    return (await this.job.extendLock(this.lock, this.place.link.settings.leaseTime)) === 1;
  }

  lost(): void {
    const message = `The lease on job ${quote(fromStoredId(this.id))} could not be renewed, so the job will run again`;
    const error = codedError('ERR_LEASE_LOST', message);
    this.#run?.stop(error);
    this.place.link.report(error);
    this.#onRunOver?.();
  }

  #findOperation(): OperationCore | Error {
    const { data } = this.job;
    const core = isReadable(data) && this.place.link.settings.operations.get(data.operation);
    if (core) return core;
    const id = fromStoredId(this.id);
    if (!isReadable(data)) return unknownFormat(id, data);
    const message = `Job ${quote(id)} is for the operation ${quote(String(data.operation))}, which this worker does not have. It is kept for one that has it in its "operations".`;
    return codedError('ERR_UNKNOWN_OPERATION', message);
  }

  async #runLeased(core: OperationCore, fencingToken: number): Promise<PackedOutcome> {
    const { link, manager } = this.place;
    if (this.place.isClosing) return this.#handBack();
    const { leaseTime } = link.settings;
    // BullMQ took `processedOn` from this process's clock before it asked for the job.
    const age = Math.max(0, Date.now() - this.job.processedOn!);
    const lease = (this.#lease = new Lease(link.timers, leaseTime, now() - age + leaseTime, this));
    const outcome = lease.isSafe ? await this.#runLocally(core, fencingToken) : undefined;
    const isSafe = lease.isSafe;
    if (!isSafe) lease.lose();
    lease.end();
    this.#onRunOver?.();

    if (this.#isAbandoned) throw new WaitingError();
    if (!isSafe) return this.#handBack();
    if (outcome === undefined) return this.#putAside(REFUSAL_DELAY_MS);
    const { severity } = outcome.result;
    const wasShutDown = schedulerOf(manager).admission === 'closed' && !this.#cancelAsked;
    if (wasShutDown && (severity === Status.CANCEL || severity === Status.ERROR)) return this.#handBack();

    const packed = packOutcome(outcome, isStorable);
    if (severity !== Status.ERROR) return packed;
    // The message is all that BullMQ stores of a failure.
    const isFinal = this.#cancelAsked || this.#run?.hasUnstorableValue;
    const error = new (isFinal ? UnrecoverableError : Error)(JSON.stringify(packed));
    throw Object.assign(error, { stack: outcome.result.message });
  }

  /** Gives nothing if the manager refuses the job. */
  #runLocally(core: OperationCore, fencingToken: number): Promise<Outcome> | Outcome | undefined {
    const { id, lock, place } = this;
    if (this.#cancelAsked) return NEVER_RAN;
    place.store.announce(['running', id, this.job.attemptsStarted]);
    const sendProgress = (progress: ProgressState): void =>
      void place.store.scripts.report.run({ id, lock, progress: JSON.stringify(progress) }).catch(place.link.report);
    try {
      this.#run = new LocalRun(core, this.job.data, place.manager, fencingToken, sendProgress);
    } catch (error) {
      return outcomeOfThrow(error);
    }
    try {
      return this.#run.perform();
    } catch {
      return undefined;
    }
  }

  // If either of these two steps fails, the lock is gone or will lapse, and BullMQ delivers the job again by itself.

  async #handBack(): Promise<never> {
    await this.job.moveToWait(this.lock).catch(() => {});
    this.place.store.settle(this.id);
    this.place.store.wakeIdleWorker();
    throw new WaitingError();
  }

  async #putAside(delay: number): Promise<never> {
    await this.job.moveToDelayed(Date.now() + delay, this.lock).catch(() => {});
    this.place.store.settle(this.id);
    throw new DelayedError();
  }
}
