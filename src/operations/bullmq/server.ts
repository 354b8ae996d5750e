import { Worker, type Job as BullJob } from 'bullmq';
import { checkNumber, checkObject } from '../../host/arguments.js';
import { LinkedList } from '../../host/linked-list.js';
import { JobManager } from '../../jobs/api/job-manager.js';
import { schedulerOf } from '../../jobs/api/managers.js';
import type { PackedOutcome } from '../packed-outcome.js';
import type { ServeOptions } from './cluster-options.js';
import { Delivery, type Workplace } from './delivery.js';
import { HeadStarts } from './head-starts.js';
import { QUEUE_NAME } from './key-names.js';
import { LocalRun } from './local-run.js';
import type { RedisLink } from './redis-link.js';
import { Store } from './store.js';
import { delayAfterAttempt, type StoredJob } from './stored-job.js';

/** BullMQ takes no unlimited concurrency. */
const MOST_BY_DEFAULT = 1000;
const CANCELS_REMEMBERED = 1000;

export interface ServerSettings {
  readonly manager: JobManager;
  readonly concurrency: number;
}

export function toServerSettings(options: ServeOptions, clusterManager: JobManager | undefined): ServerSettings {
  checkObject('options', options);
  const { concurrency } = options;
  if (concurrency !== undefined) {
    checkNumber('concurrency', concurrency, 'a whole number from 1 up', (n) => n >= 1 && Number.isInteger(n));
  }
  // Nobody can reach a manager of our own to ask for its context, and tracking would slow all of BullMQ's promises.
  const { manager = clusterManager ?? new JobManager({ concurrency, trackContext: false }) } = options;
  const limit = schedulerOf(manager).concurrency;
  return { manager, concurrency: concurrency ?? Math.min(limit, MOST_BY_DEFAULT) };
}

/** The BullMQ worker of this process, and the jobs that it has been handed. */
export class Server implements Workplace {
  readonly manager: JobManager;
  /** On a connection of its own, so that a burst of enqueues cannot hold up the renewal of a lease. */
  readonly store: Store;
  readonly headStarts: HeadStarts;
  readonly #worker: Worker<StoredJob, PackedOutcome>;
  /** A job can be here twice, if a run that lost its lease has not stopped yet. */
  readonly #deliveries = new LinkedList<Delivery>();
  /** A cancel can overtake the delivery of its job. */
  readonly #recentCancels = new Set<string>();
  readonly #stopObserving: () => void;
  #isClosing = false;

  constructor(
    readonly link: RedisLink,
    { manager, concurrency }: ServerSettings,
  ) {
    const { name, leaseTime } = link.settings;
    this.manager = manager;
    const client = link.connections.open(() => this.headStarts?.areBeingGathered);
    this.store = new Store(client, name, link.report);
    this.headStarts = new HeadStarts(this.store.scripts.beginNext, concurrency, link.report);
    this.#listenForCancels();
    this.#stopObserving = schedulerOf(manager).observe({
      detailChanged: (record) => record?.job instanceof LocalRun && record.job.noteProgress(),
    });
    this.#worker = new Worker(QUEUE_NAME, (job, lock) => this.#process(job, lock!), {
      connection: this.store.client,
      prefix: this.store.prefix,
      concurrency,
      lockDuration: leaseTime,
      // BullMQ's own renewal would not stop a run that loses its lock.
      skipLockRenewal: true,
      stalledInterval: Math.ceil(leaseTime / 8),
      // A dead worker is no fault of the job's.
      maxStalledCount: 2 ** 31,
      runRetryDelay: 500,
      settings: {
        backoffStrategy: (attempt, _type, _error, job) => delayAfterAttempt(job!.data as StoredJob, attempt),
      },
    });
    this.#worker.on('completed', ({ id, data }) =>
      data.gates ? this.store.settle(id!) : this.store.announce(['changed', id!]),
    );
    this.#worker.on('failed', (job) => {
      if (job === undefined) return;
      this.store.settle(job.id!);
      this.store.announce(['changed', job.id!]);
    });
    this.#worker.on('error', (error) => link.connections.explains(error) || link.report(error));
  }

  get isClosing(): boolean {
    return this.#isClosing;
  }

  /** Takes no more jobs. Resolves when those here have ended, whose leases are renewed until then. */
  async finishRuns(): Promise<void> {
    this.#stopTaking();
    await Promise.all([...this.#deliveries].map((delivery) => delivery.whenRunIsOver()));
  }

  /** Resolves when Redis has all outcomes. */
  async finishReports(): Promise<void> {
    await this.#worker.close();
    await this.store.whenSettled();
  }

  abandonRuns(): void {
    this.#stopTaking();
    this.#stopObserving();
    for (const delivery of [...this.#deliveries]) delivery.abandon();
    this.#worker.close(true).catch(this.link.report);
  }

  #stopTaking(): void {
    this.#isClosing = true;
    this.#worker.pause(true).catch(this.link.report);
  }

  async #process(job: BullJob<StoredJob>, lock: string): Promise<PackedOutcome> {
    const scheduler = schedulerOf(this.manager);
    if (scheduler.admission !== 'open') this.#stopTaking();
    const delivery = new Delivery(this, job, lock);
    this.#deliveries.add(delivery);
    try {
      const outcome = await delivery.process(this.#recentCancels.has(delivery.id));
      // A job with a rule is mostly followed by more of its kind.
      if (job.data.gates && !this.#isClosing) await this.headStarts.request(lock, job.name);
      return outcome;
    } finally {
      this.#deliveries.remove(delivery);
    }
  }

  #listenForCancels(): void {
    const { link } = this;
    const subscriber = link.connections.open();
    const catchUp = (): unknown => Promise.all([...this.#deliveries].map((delivery) => delivery.checkForCancel()));
    subscriber.on(
      'ready',
      () => void subscriber.subscribe(`${this.store.channel}:cancel`).then(catchUp).catch(link.report),
    );
    subscriber.on('message', (_channel: string, id: string) => {
      for (const delivery of [...this.#deliveries]) if (delivery.id === id) delivery.cancel();
      this.#recentCancels.add(id);
      if (this.#recentCancels.size > CANCELS_REMEMBERED)
        this.#recentCancels.delete(this.#recentCancels.values().next().value!);
    });
  }
}
