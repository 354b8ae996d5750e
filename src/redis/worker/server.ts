import { DelayedError, WaitingError, type Job as BullJob } from 'bullmq';
import { LinkedList } from '../../host/linked-list.js';
import { JobManager } from '../../jobs/api/job-manager.js';
import { recordOf } from '../../jobs/api/job.js';
import { schedulerOf } from '../../jobs/api/managers.js';
import type { JobRecord } from '../../jobs/core/job-record.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { SlotPool } from '../../jobs/line/throttle.js';
import { RUNNING } from '../../jobs/values/job-state.js';
import type { Backend, ServerSettings } from '../../queue/backend.js';
import { KnownOperations } from '../../queue/known-operations.js';
import { stateAfter } from '../../queue/listing.js';
import { LocalRun } from '../../queue/local-run.js';
import { noteServing } from '../../queue/queue-tracer.js';
import type { PackedOutcome } from '../../operations/packed-outcome.js';
import { BullWorker } from './bull-worker.js';
import { Delivery, type DeliveryHost } from './delivery.js';
import { RulePrefetch } from './rule-prefetch.js';
import { Capacity } from './capacity.js';
import { KeptRules } from './kept-rules.js';
import { servers, type LoanPlace, type Waiter } from './loans.js';
import { LocalLine } from './local-line.js';
import { OpenWaits } from './open-waits.js';
import type { RedisLink } from '../storage/redis-link.js';
import { ScheduleClock } from '../storage/schedules.js';
import { StrayJobs } from './stray-jobs.js';
import { UnknownJobs } from './unknown-jobs.js';
import { Store } from '../storage/store.js';
import { bullNameOf, type JobData } from '../storage/job-data.js';
import { WaitCycles } from './wait-cycles.js';

/** BullMQ takes no unlimited concurrency. */
const MOST_BY_DEFAULT = 1000;
const CANCELS_REMEMBERED = 1000;
/** How far past its deadline `close` waits for the aborted runs to stop and be handed back. */
const HAND_BACK_MS = 200;

/** The BullMQ worker of this process, and the jobs that it has been handed. */
export class Server implements DeliveryHost, LoanPlace {
  readonly manager: JobManager;
  readonly scheduler: Scheduler;
  readonly threads: ServerSettings['threads'];
  readonly limit: SlotPool | undefined;
  /** On a connection of its own, so that a burst of enqueues cannot hold up the renewal of a lease. */
  readonly store: Store;
  readonly rulePrefetch: RulePrefetch;
  readonly operations: KnownOperations;
  readonly capacity: Capacity;
  readonly slots = new Map<LocalRun, Waiter>();
  readonly line: LocalLine;
  readonly keptRules: KeptRules;
  readonly waits: OpenWaits;
  readonly #worker: BullWorker;
  readonly #unknownJobs: UnknownJobs;
  readonly #strayJobs: StrayJobs;
  readonly #clock: ScheduleClock;
  /** A job can be here twice, if a run that lost its lease has not stopped yet. */
  readonly #deliveries = new LinkedList<Delivery>();
  /** The ids of jobs that were cancelled lately, since a cancel can overtake the delivery of its job. */
  readonly #recentCancels = new Set<string>();
  readonly #stopObserving: () => void;
  #isClosing = false;
  /** For how many sweeps in a row the jobs here have awaited others that no worker is left to run. */
  #strandedFor = 0;
  #onStranded: (() => void) | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(
    readonly backend: Backend,
    readonly link: RedisLink,
    settings: ServerSettings,
  ) {
    const { name, leaseTime, operations } = link.settings;
    this.manager = settings.manager ?? new JobManager({ concurrency: settings.concurrency });
    const scheduler = (this.scheduler = schedulerOf(this.manager));
    const { concurrency = Math.min(scheduler.concurrency, MOST_BY_DEFAULT) } = settings;
    noteServing(backend, scheduler);
    this.threads = settings.threads;
    if (concurrency < scheduler.concurrency) {
      this.limit = new SlotPool(concurrency, 'groupLimit', `a free slot, as serve has a concurrency of ${concurrency}`);
    }
    const client = link.connections.open(() => this.rulePrefetch?.areBeingGathered);
    this.store = new Store(client, name, link.report);
    this.rulePrefetch = new RulePrefetch(this.store.scripts.beginNext, concurrency, link.report);
    this.operations = new KnownOperations(operations, link.report);
    this.capacity = new Capacity(concurrency, link.timers, (isReserved) => {
      this.#worker.concurrency = isReserved ? 1 : concurrency;
    });
    this.line = new LocalLine(this.slots, this.store, link.timers);
    this.keptRules = new KeptRules(scheduler, link, (id) =>
      [...this.#deliveries].some((delivery) => delivery.id === id),
    );
    const cycles = new WaitCycles(this.store.scripts.waitsFor, (id) => backend.nameOf(id), scheduler.warnings);
    this.waits = new OpenWaits(this.store.scripts.awaited, this.slots, scheduler.warnings, cycles);
    const names = [...operations.keys()].flatMap((operation) =>
      [1, 2].map((format) => bullNameOf({ format, operation })),
    );
    this.#unknownJobs = new UnknownJobs(this.store, this.capacity, names);
    this.#strayJobs = new StrayJobs(link, this.store);
    this.#clock = new ScheduleClock(link, this.store);
    this.#listen();
    this.#stopObserving = scheduler.observe({
      detailChanged: (record) => record?.job instanceof LocalRun && record.job.noteProgress(),
    });
    servers.set(scheduler, (servers.get(scheduler) ?? new Set()).add(this));
    this.#worker = new BullWorker(this.store, concurrency, leaseTime, (job, lock) => this.#process(job, lock!));
    this.#worker.on('completed', (job, outcome) => this.#completed(job, outcome));
    this.#worker.on('failed', (job) => job && this.#failed(job));
    this.#worker.on('error', (error) => link.connections.explains(error) || link.report(error));
    this.#publishRetention();
    link.sweeper.onSwept = () => {
      this.store.followUp(this.waits.check());
      this.line.review();
      this.store.followUp(this.#withdrawIfSuspended());
      this.#lookForWork();
    };
  }

  get isClosing(): boolean {
    return this.#isClosing || this.scheduler.admission !== 'open';
  }

  lenderOf({ job }: JobRecord): Waiter | undefined {
    return job instanceof LocalRun ? this.slots.get(job) : undefined;
  }

  running(): JobRecord[] {
    return Array.from(this.slots.keys(), (run) => recordOf(run)).filter(({ state }) => state === RUNNING);
  }

  /**
   * Takes no more jobs. Resolves with true when those here have ended, whose leases are renewed until then, or with
   * false when the rest await jobs that no worker is left to run.
   */
  finishRuns(): Promise<boolean> {
    this.#stopTaking();
    // A job that waits in the manager, as behind a plain job, could hold up the close for ever.
    for (const delivery of [...this.#deliveries]) delivery.withdraw();
    return new Promise((resolve) => {
      this.#onStranded = () => resolve(false);
      void Promise.all([...this.#deliveries].map((delivery) => delivery.whenRunIsOver())).then(() => resolve(true));
    });
  }

  /** Resolves when Redis has all outcomes. */
  async finishReports(): Promise<void> {
    await this.#worker.close();
    await this.store.whenSettled();
  }

  /** Redis has noted that somebody wants the job to end. */
  cancel(id: string): void {
    for (const delivery of [...this.#deliveries]) if (delivery.id === id) delivery.cancel();
    this.#recentCancels.add(id);
    if (this.#recentCancels.size > CANCELS_REMEMBERED)
      this.#recentCancels.delete(this.#recentCancels.values().next().value!);
  }

  abandonRuns(): void {
    this.#stopTaking();
    this.#stopObserving();
    servers.get(this.scheduler)!.delete(this);
    for (const delivery of [...this.#deliveries]) delivery.abandon();
    this.#worker.close(true).catch(this.link.report);
  }

  /** Gives the abandoned runs a moment to stop, which saves their jobs the wait for the end of a lease. */
  async finishHandBacks(): Promise<void> {
    if (this.#deliveries.size === 0) return;
    const { timers } = this.link;
    let alarm;
    await new Promise<void>((resolve) => {
      alarm = timers.set(HAND_BACK_MS, resolve);
      this.#onEmpty = () => void this.store.whenSettled().then(resolve);
    });
    timers.clear(alarm);
  }

  #stopTaking(): void {
    this.#isClosing = true;
    this.capacity.close();
    this.keptRules.releaseAll();
    this.#clock.stop();
    this.#strayJobs.stop();
    this.#worker.pause(true).catch(this.link.report);
  }

  /**
   * BullMQ fetches the next job when this promise settles, so the promise settles early for a job that lends its slot.
   */
  #process(job: BullJob<JobData>, lock: string): Promise<PackedOutcome> {
    if (this.scheduler.admission !== 'open' || this.threads?.isClosed) this.#stopTaking();
    const delivery = new Delivery(this, job, lock);
    return new Promise((resolve, reject) => {
      const outcome = this.#deliver(delivery);
      outcome.then(resolve, reject);
      const { slot } = delivery;
      if (slot === undefined) return;
      slot.onLent = () => {
        slot.onLent = undefined;
        this.store.followUp(this.#record(delivery, outcome));
        reject(new WaitingError());
      };
    });
  }

  async #deliver(delivery: Delivery): Promise<PackedOutcome> {
    const { job, lock, slot } = delivery;
    this.#deliveries.add(delivery);
    try {
      const outcome = await delivery.process(this.#recentCancels.has(delivery.id));
      if (delivery.keyLimit) job.data = { ...job.data, limit: delivery.keyLimit };
      else if (delivery.gates) {
        if (job.data.gates !== delivery.gates) job.data = { ...job.data, gates: delivery.gates };
        // A job with a rule is mostly followed by more of its kind.
        if (!this.#isClosing && slot?.onLent) await this.rulePrefetch.request(lock, job.name);
      }
      return outcome;
    } finally {
      this.#deliveries.remove(delivery);
      slot?.end();
      if (this.#deliveries.size === 0) this.#onEmpty?.();
      if (delivery.run) this.slots.delete(delivery.run);
      // Without this wait, BullMQ would fetch the job that has just been turned away.
      if (delivery.wasTurnedAway) await this.capacity.whenRoom();
      if (!this.#isClosing && delivery.run) this.#unknownJobs.beforeFetch();
    }
  }

  /** Records the outcome of a job that has lent its slot. BullMQ's worker does that for all other jobs. */
  async #record({ job, lock }: Delivery, outcome: Promise<PackedOutcome>): Promise<void> {
    try {
      const packed = await outcome;
      await job.moveToCompleted(packed, lock, false);
      this.#completed(job, packed);
    } catch (error) {
      if (error instanceof WaitingError || error instanceof DelayedError) return;
      await job.moveToFailed(error as Error, lock, false);
      this.#failed(job);
    }
    this.store.wakeIdleWorker();
  }

  #completed({ id, data }: BullJob<JobData>, outcome: PackedOutcome): void {
    if (data.gates || data.key || data.child || data.limit) this.store.settle(id!);
    else this.store.announce(['changed', id!]);
    // This step puts the job on the list of cancelled jobs.
    if (stateAfter(outcome) === 'canceled') this.store.followUp(this.store.scripts.inspect.run(id!));
  }

  #failed({ id }: BullJob<JobData>): void {
    this.store.settle(id!);
    this.store.announce(['changed', id!]);
  }

  readonly #lookForWork = (): void => {
    if (this.#isClosing) return this.#onStranded && this.store.followUp(this.#checkIfStranded());
    this.store.followUp(this.store.scripts.presence.run({ lasts: 2 * this.link.sweeper.interval }));
    this.#unknownJobs.check();
    this.#strayJobs.check();
    this.#clock.check();
  };

  async #checkIfStranded(): Promise<void> {
    const awaitsElsewhere = [...this.#deliveries].some(({ slot }) => slot?.awaitsElsewhere);
    const isStranded = !awaitsElsewhere && (await this.store.scripts.presence.run({})) === 1;
    this.#strandedFor = isStranded ? this.#strandedFor + 1 : 0;
    // One sighting is not enough, since a job may be about to hear that the job it awaits has ended.
    if (this.#strandedFor > 1) this.#onStranded!();
  }

  /** BullMQ's pause stops only deliveries, and a job that waits in the manager has been delivered already. */
  async #withdrawIfSuspended(): Promise<void> {
    const waiting = [...this.#deliveries].filter((delivery) => delivery.waitsInManager);
    if (waiting.length > 0 && (await this.store.queue.isPaused())) for (const delivery of waiting) delivery.withdraw();
  }

  /** Stores this worker's retention, so that a process which does not serve removes no job that this worker keeps. */
  #publishRetention(): void {
    const { retention } = this.link.settings;
    const { client, queue } = this.store;
    const [key, field] = [queue.toKey('meta'), 'umbraRetention'];
    this.store.followUp(retention === undefined ? client.hdel(key, field) : client.hset(key, field, `${retention}`));
  }

  #noteHistory(id: string): void {
    for (const delivery of this.#deliveries) if (delivery.id === id) delivery.run?.noteHistory();
  }

  #replaced(message: string): void {
    const [, id = '', number] = message.split(' ');
    this.keptRules.release(id);
    for (const delivery of [...this.#deliveries])
      if (delivery.id === id && delivery.job.attemptsStarted === Number(number)) delivery.giveWay();
  }

  #listen(): void {
    const { link } = this;
    const [cancels, news] = [`${this.store.channel}:cancel`, `${this.store.channel}:workers`];
    const entries = `${this.store.channel}:history`;
    const subscriber = link.connections.openSubscriber();
    const catchUp = (): unknown => {
      this.#lookForWork();
      return Promise.all([...this.#deliveries].map((delivery) => delivery.checkForNews()));
    };
    subscriber.on('ready', () => void subscriber.subscribe(cancels, news, entries).then(catchUp).catch(link.report));
    subscriber.on('message', (channel: string, message: string) => {
      if (channel === cancels) this.cancel(message);
      else if (channel === entries) this.#noteHistory(message);
      else if (message.startsWith('replaced ')) this.#replaced(message);
      else if (message === 'schedules') this.#clock.check();
      else if (message === 'suspended') this.store.followUp(this.#withdrawIfSuspended());
      else if (!this.#isClosing) this.#unknownJobs.check();
    });
  }
}
