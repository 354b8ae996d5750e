import type { JobFeature, JobHost, JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import type { KeyLimit } from '../values/job-limit.js';
import { NONE } from '../values/job-state.js';
import { KeyLimits, KeyMember, type LimitedKey } from './key-limits.js';

const tables = new WeakMap<JobHost, KeyLimits>();

/** The keys of a manager's own jobs. */
export function keyLimitsOf(host: JobHost): KeyLimits {
  let table = tables.get(host);
  if (table === undefined) tables.set(host, (table = new KeyLimits(host as Scheduler)));
  return table;
}

/** The `limit` option. A job keeps its key from the call that schedules it, through its retries and its series. */
export class Limit extends KeyMember {
  constructor(
    readonly limit: KeyLimit,
    /** False for an item whose map has set the limit, once for all. */
    private readonly setsLimit = true,
  ) {
    super();
  }

  requested(record: JobRecord): void {
    if (this.limited === undefined) this.attach(record, keyLimitsOf(record.host), this.limit);
    if (this.setsLimit) this.limited!.set(this.limit);
  }

  settled(record: JobRecord): void {
    if (record.state === NONE && !record.extras?.rerun) this.detach(record);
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
