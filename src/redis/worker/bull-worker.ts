import { setTimeout } from 'node:timers/promises';
import { Worker, type Processor } from 'bullmq';
import { delayAfterAttempt } from '../../queue/job-description.js';
import type { PackedOutcome } from '../../operations/packed-outcome.js';
import { QUEUE_NAME } from '../storage/key-names.js';
import type { Store } from '../storage/store.js';
import type { JobData } from '../storage/job-data.js';

const RETRY_DELAY_MS = 500;

/** BullMQ's worker, as a cluster needs it. */
export class BullWorker extends Worker<JobData, PackedOutcome> {
  readonly #store: Store;

  constructor(store: Store, concurrency: number, leaseTime: number, process: Processor<JobData, PackedOutcome>) {
    super(QUEUE_NAME, process, {
      connection: store.client,
      prefix: store.prefix,
      concurrency,
      lockDuration: leaseTime,
      // BullMQ's own renewal would not stop a run that loses its lock.
      skipLockRenewal: true,
      stalledInterval: Math.ceil(leaseTime / 8),
      // begin.lua judges which of these losses are the job's own.
      maxStalledCount: 2 ** 31,
      runRetryDelay: RETRY_DELAY_MS,
      // So that it soon notices when a rate limit is eased or lifted.
      maximumRateLimitDelay: 250,
      settings: {
        backoffStrategy: (attempt, _type, error, job) =>
          (error as { retryDelay?: number }).retryDelay ?? delayAfterAttempt((job!.data as JobData).retry, attempt),
      },
    });
    this.#store = store;
  }

  protected override async moveToActive(
    ...args: Parameters<Worker['moveToActive']>
  ): ReturnType<Worker<JobData, PackedOutcome>['moveToActive']> {
    // BullMQ fetches once more if it was waiting when it was paused. A job that came too late to be handed back, such
    // as the one whose hand-back has ended that wait, would stay locked for a whole lease.
    if (this.isPaused()) {
      this.#store.wakeIdleWorker();
      return undefined as never;
    }
    try {
      return await super.moveToActive(...args);
    } catch (error) {
      // After a refusal, as from a full Redis, BullMQ would ask again at once.
      if (!this.closing) await setTimeout(RETRY_DELAY_MS);
      throw error;
    }
  }
}
