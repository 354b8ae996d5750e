import type { Gates } from '../storage/gates.js';
import { MOST_REQUESTS } from '../storage/script.js';
import type { PrefetchedRule, Scripts } from '../storage/scripts.js';

/**
 * Less than a full batch, which `Script` would send at once, ahead of the BullMQ commands that the batch must follow.
 */
const LARGEST_BATCH = MOST_REQUESTS - 1;

/**
 * Asks for the rule of a worker's next job in the round trip that fetches the job. begin.lua handles any job it misses.
 */
export class RulePrefetch {
  readonly #byLock = new Map<string, Promise<PrefetchedRule | void>>();

  constructor(
    private readonly script: Scripts['beginNext'],
    private readonly concurrency: number,
    private readonly report: (error: unknown) => void,
  ) {}

  /** Whether requests are waiting to be sent. The jobs that are fetched meanwhile can do nothing before the answer. */
  get areBeingGathered(): boolean {
    return this.script.batchSize > 0;
  }

  /** To be awaited just before a job's result goes back to BullMQ. */
  async request(lock: string, operation: string): Promise<void> {
    // If all jobs moved in step, Redis and this process would take turns instead of working at once.
    const largestBatch = Math.min(this.concurrency / 2, LARGEST_BATCH);
    while (this.script.batchSize >= largestBatch) await new Promise((resolve) => process.nextTick(resolve));
    this.#byLock.set(lock, this.script.run({ lock, operation }).catch(this.report));
    // A lock that fetches no further job is never used again.
    if (this.#byLock.size > this.concurrency) this.#byLock.delete(this.#byLock.keys().next().value!);
  }

  /** The answer to the request that was made under `lock`. It is good for the next delivery only. */
  take(lock: string): Promise<PrefetchedRule | void> | undefined {
    const prefetched = this.#byLock.get(lock);
    this.#byLock.delete(lock);
    return prefetched;
  }
}

/** The fencing token, if the prefetch took the rule for this job and for just these gates. */
export function tokenFrom(prefetched: PrefetchedRule | void, id: string, { stands }: Gates): number | undefined {
  return prefetched?.[0] === id && prefetched[2] === stands.join(' ') ? Number(prefetched[1]) : undefined;
}
