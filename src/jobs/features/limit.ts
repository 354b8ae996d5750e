import type { JobFeature, JobHost, JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { isSameRate, type KeyLimit } from '../values/job-limit.js';
import { NONE } from '../values/job-state.js';
import { CountsForKey, KeyLimits, keyOf, leaveKey, type LimitedKey } from './key-limits.js';

const tables = new WeakMap<JobHost, KeyLimits>();

/** The keys of a manager's own jobs. */
export function keyLimitsOf(host: JobHost): KeyLimits {
  let table = tables.get(host);
  if (table === undefined) tables.set(host, (table = new KeyLimits(host as Scheduler)));
  return table;
}

/** The `limit` option. A job keeps its key from the call that schedules it, through its retries and its series. */
export class Limit extends CountsForKey {
  constructor(
    readonly limit: KeyLimit,
    /** False for an item whose map has set the limit, once for all. */
    private readonly setsLimit = true,
  ) {
    super();
  }

  requested(record: JobRecord): void {
    const limited = keyOf(record) ?? keyLimitsOf(record.host).attach(record, this.limit);
    if (this.setsLimit) limited.set(this.limit);
    if (record.features!.length > 1) return;
    // Most jobs of a key have the same limit and no other feature. One list for all of them spares each four objects.
    if (this.#equals(limited.sharedFeatures?.[0])) record.features = limited.sharedFeatures;
    else limited.sharedFeatures = record.features;
  }

  settled(record: JobRecord): void {
    if (record.state === NONE && !record.extras?.rerun) leaveKey(record);
  }

  #equals(other: JobFeature | undefined): boolean {
    if (!(other instanceof Limit) || other.setsLimit !== this.setsLimit) return false;
    return (
      other.limit.concurrency === this.limit.concurrency && isSameRate(other.limit.rateLimit, this.limit.rateLimit)
    );
  }
}

/** For a map whose items all have one limit. It sets that limit and keeps the key, but takes no slot itself. */
export class LimitOfItems implements JobFeature {
  #limited: LimitedKey | undefined;

  constructor(private readonly limit: KeyLimit) {}

  requested({ host }: JobRecord): void {
    (this.#limited ??= keyLimitsOf(host).use(this.limit)).set(this.limit);
  }

  ending({ host }: JobRecord): void {
    if (this.#limited) keyLimitsOf(host).release(this.#limited);
    this.#limited = undefined;
  }
}
