import type { JobFeature, JobHost, JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { isSameRate, type KeyLimit, type LimitParts } from '../values/job-limit.js';
import { NONE } from '../values/job-state.js';
import { CountsForKey, KeyLimits, keyOf, leaveKey, type LimitedKey } from './key-limits.js';

const tables = new WeakMap<JobHost, KeyLimits>();

/** The keys of a manager's own jobs. */
export function keyLimitsOf(host: JobHost): KeyLimits {
  let table = tables.get(host);
  if (table === undefined) tables.set(host, (table = new KeyLimits(host as Scheduler)));
  return table;
}

/** More plans than most services have, and few enough to search. */
const MOST_RECENT_LIMITS = 16;
const recentLimits: Limit[] = [];

/**
 * The `limit` option. A job keeps its key from the call that schedules it, through its retries and its series.
 * The key is in the job's record and not in here, so that the jobs of thousands of keys can share one of these.
 */
export class Limit extends CountsForKey {
  /** The list of a job that has no other feature. */
  readonly #alone: readonly JobFeature[] = [this];

  constructor(
    private readonly parts: LimitParts,
    private readonly setsLimit: boolean,
  ) {
    super();
  }

  /** `setsLimit` is false for an item whose map has set the limit, once for all. */
  static addTo(record: JobRecord, limit: KeyLimit, setsLimit = true): void {
    const feature = Limit.#findOrCreate(limit, setsLimit);
    record.partyKey = limit.key;
    if (record.features === undefined) record.features = feature.#alone;
    else record.addFeature(feature);
  }

  static #findOrCreate({ concurrency, rateLimit }: LimitParts, setsLimit: boolean): Limit {
    for (const recent of recentLimits) {
      const { parts } = recent;
      if (parts.concurrency === concurrency && isSameRate(parts.rateLimit, rateLimit) && recent.setsLimit === setsLimit)
        return recent;
    }
    const feature = new Limit({ concurrency, rateLimit }, setsLimit);
    if (recentLimits.push(feature) > MOST_RECENT_LIMITS) recentLimits.shift();
    return feature;
  }

  /** Sets the limit of the job's key without scheduling the job, whose caller shares another. */
  setFor({ host, partyKey }: JobRecord): void {
    keyLimitsOf(host).set(partyKey!, this.parts);
  }

  requested(record: JobRecord): void {
    const limited = keyOf(record) ?? keyLimitsOf(record.host).attach(record, record.partyKey!, this.parts);
    if (this.setsLimit) limited.set(this.parts);
  }

  settled(record: JobRecord): void {
    if (record.state === NONE && !record.extras?.rerun) leaveKey(record);
  }
}

/** For a map whose items all have one limit. It sets that limit and keeps the key, but takes no slot itself. */
export class LimitOfItems implements JobFeature {
  #limited: LimitedKey | undefined;

  constructor(private readonly limit: KeyLimit) {}

  requested({ host }: JobRecord): void {
    (this.#limited ??= keyLimitsOf(host).use(this.limit.key, this.limit)).set(this.limit);
  }

  ending({ host }: JobRecord): void {
    if (this.#limited) keyLimitsOf(host).release(this.#limited);
    this.#limited = undefined;
  }
}
