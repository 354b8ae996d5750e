import { TimerHeap, type Alarm } from '../../host/timer-heap.js';
import type { JobRecord } from '../../jobs/core/job-record.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { CountsForKey, KeyLimits, type LimitedKey } from '../../jobs/features/key-limits.js';
import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { Hindrance } from '../../queue/obstacles.js';
import { toStoredKey } from '../tables/limit-table.js';
import type { Store } from '../tables/store.js';

/** Has the manager keep the limits that the file has for each key, and removes the keys whose windows have passed. */
export class StoredKeys {
  /** The keys of the jobs that are in the manager. */
  readonly #inUse: KeyLimits;
  readonly #timers = new TimerHeap();
  #revision = 0;
  /** Until a key has had a rate limit, no commit need look for idle keys. */
  #hasWindows = false;
  #sweep: { readonly time: number; readonly alarm: Alarm | undefined } | undefined;
  #isServing = false;

  constructor(
    private readonly store: Store,
    scheduler: Scheduler,
  ) {
    this.#inUse = new KeyLimits(scheduler);
  }

  start(): void {
    this.#isServing = true;
    this.#revision = this.store.limits.revision;
    this.#hasWindows = this.store.limits.hasStarts;
    this.#planSweep();
  }

  stop(): void {
    this.#isServing = false;
    this.#timers.clear(this.#sweep?.alarm);
  }

  /** `limit` is the job's own, which counts only if the file has none for its key. */
  attach(record: JobRecord, limit: KeyLimit): void {
    const { store } = this;
    const stored = store.tryToRead(() => store.limits.find(toStoredKey(limit)));
    const isNew = this.#inUse.get(limit.key) === undefined;
    const limited = this.#inUse.attach(record, limit.key, stored ?? limit);
    record.addFeature(new CountsForKey());
    if (!isNew) limited.set(stored ?? {});
    const per = isNew ? stored?.rateLimit?.per : undefined;
    const starts = per === undefined ? [] : store.tryToRead(() => store.limits.startsOf(toStoredKey(limit), per));
    for (const time of starts ?? []) limited.ensureRateLimiter().countEarlierStart(Math.max(0, Date.now() - time));
  }

  /** For the transaction that stores a start. */
  countStart({ key, rateLimiter }: LimitedKey): void {
    if (rateLimiter?.limit === undefined) return;
    this.#hasWindows = true;
    this.store.limits.countStart(toStoredKey({ key }));
  }

  /** Which of its limits keeps the key's jobs from starting now, if any. */
  hindranceOf(key: KeyLimit['key']): Hindrance | undefined {
    const limited = this.#inUse.get(key);
    if (limited === undefined) return undefined;
    const { rateLimiter } = limited;
    if (limited.blocks()) return { kind: 'keyConcurrency', key, concurrency: limited.limit };
    return rateLimiter && rateLimiter.timeUntilEmpty > 0 && rateLimiter.blocks()
      ? { kind: 'keyRateLimit', key, rateLimit: rateLimiter.limit! }
      : undefined;
  }

  noteCommit(): void {
    const { store } = this;
    if (store.limits.hasNews || this.#hasWindows) store.tryToRead(() => this.catchUp());
  }

  /** Applies the limits that this store or another has changed. */
  catchUp(): void {
    if (!this.#isServing) return;
    const { limits } = this.store;
    const { revision } = limits;
    if (revision !== this.#revision)
      for (const limit of limits.changedAfter(this.#revision)) this.#inUse.set(limit.key, limit);
    this.#revision = revision;
    limits.hasNews = false;
    this.#planSweep();
  }

  #planSweep(): void {
    const { journal, limits } = this.store;
    const time = this.#hasWindows ? limits.firstExpiry() : undefined;
    if (time === undefined || time >= (this.#sweep?.time ?? Infinity)) return;
    this.#timers.clear(this.#sweep?.alarm);
    const committed = (): void => (this.#sweep = undefined);
    const sweep = (): void => journal.write({ needsNoSync: true, apply: () => limits.removeSomeExpired(), committed });
    this.#sweep = { time, alarm: this.#timers.set(Math.max(1, time - Date.now()), sweep, false) };
  }
}
