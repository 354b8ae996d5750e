import { describe } from '../../host/arguments.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { JobFeature, JobRecord } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { SlotPool } from '../line/throttle.js';
import { isClosed, type Party, type Throttle } from '../line/ticket.js';
import type { KeyLimit } from '../values/job-limit.js';
import type { JobState } from '../values/job-state.js';
import { RateLimiter } from './rate-limiter.js';

type Key = KeyLimit['key'];

/** The limits of one key. Its jobs are a party, which takes turns with the other keys. */
export class LimitedKey implements Party {
  readonly lanes: Party['lanes'] = [];
  readonly slots = new SlotPool(Infinity, 'groupLimit', '');
  readonly rateLimiter: RateLimiter = new RateLimiter(this);
  /** The same two for life, so that a new limit reaches the jobs that wait or run already. */
  readonly throttles: readonly Throttle[] = [this.slots, this.rateLimiter];
  /** How many keep it in its table. */
  users = 0;
  cleanUp: Alarm | undefined;

  constructor(
    readonly key: Key,
    readonly scheduler: Scheduler,
  ) {}

  get label(): string {
    return `key ${describe(this.key)}`;
  }

  /** Sets the parts that are given. */
  set({ concurrency, rateLimit }: Omit<KeyLimit, 'key'>): void {
    const { slots, rateLimiter } = this;
    if (concurrency !== undefined && (concurrency ?? Infinity) !== slots.limit) {
      slots.setLimit(concurrency ?? Infinity, this.label);
      this.scheduler.reviewSeats(slots.taken);
      this.#changed(slots);
    }
    const old = rateLimiter.limit;
    if (rateLimit !== undefined && (rateLimit?.count !== old?.count || rateLimit?.per !== old?.per)) {
      rateLimiter.limit = rateLimit ?? undefined;
      rateLimiter.clearAlarm();
      this.#changed(rateLimiter);
    }
  }

  #changed({ watcher }: Throttle): void {
    watcher?.obstacleMoved();
    // Views would look at all of their rows for each new key.
    if (this.users > 1 || watcher) this.scheduler.detailChanged();
    this.scheduler.requestStarts();
  }
}

/** For a job that a throttle holds back: its key, if that throttle is one of the key's. */
export function keyInTheWayOf({ party, throttles }: JobRecord): LimitedKey | undefined {
  if (!(party instanceof LimitedKey)) return undefined;
  const closed = throttles?.find(isClosed);
  return closed && party.throttles.includes(closed) ? party : undefined;
}

/** A table of keys. A manager has one for the `limit` option, and a store has its own. */
export class KeyLimits {
  readonly #keys = new Map<Key, LimitedKey>();

  constructor(private readonly scheduler: Scheduler) {}

  get size(): number {
    return this.#keys.size;
  }

  /** Absent once the key has no user and its window has passed. */
  get(key: Key): LimitedKey | undefined {
    return this.#keys.get(key);
  }

  /** Sets the parts that `limit` gives. A key that is not in the table has no job to hold back, and is not added. */
  set(limit: KeyLimit): void {
    const limited = this.#keys.get(limit.key);
    limited?.set(limit);
    if (limited?.users === 0) this.#forgetWhenIdle(limited);
  }

  /** Keeps the key until `release`. `limit` sets nothing, unless the key is new to the table. */
  use(limit: KeyLimit): LimitedKey {
    let limited = this.#keys.get(limit.key);
    if (limited === undefined) {
      this.#keys.set(limit.key, (limited = new LimitedKey(limit.key, this.scheduler)));
      limited.set(limit);
    }
    if (limited.users++ === 0) this.scheduler.timers.clear(limited.cleanUp);
    return limited;
  }

  release(limited: LimitedKey): void {
    if (--limited.users === 0) this.#forgetWhenIdle(limited);
  }

  /** Puts a job that is in NONE under a key, as `use` does, until `detach` is called on the result. */
  attach(record: JobRecord, limit: KeyLimit): KeyMember {
    const member = new KeyMember();
    record.addFeature(member);
    member.attach(record, this, limit);
    return member;
  }

  #forgetWhenIdle(limited: LimitedKey): void {
    const { timers } = this.scheduler;
    const forget = (): void => void this.#keys.delete(limited.key);
    const ms = limited.rateLimiter.timeUntilEmpty;
    timers.clear(limited.cleanUp);
    if (ms > 0) limited.cleanUp = timers.set(ms, forget, false);
    else forget();
  }
}

/** What puts one job under a key. */
export class KeyMember implements JobFeature {
  /** Present while the job is attached. */
  limited: LimitedKey | undefined;
  #table: KeyLimits | undefined;
  #isExempt = false;

  attach(record: JobRecord, table: KeyLimits, limit: KeyLimit): void {
    const limited = (this.limited = table.use(limit));
    const extras = record.ensureExtras();
    this.#table = table;
    extras.party = limited;
    extras.throttles = extras.throttles?.length ? [...extras.throttles, ...limited.throttles] : limited.throttles;
  }

  /** From now on the job neither waits for the key's rate limit nor counts against it. Not while it is WAITING. */
  exemptFromRate(record: JobRecord): void {
    this.#isExempt = true;
    record.ensureExtras().throttles = record.throttles?.filter((throttle) => throttle !== this.limited?.rateLimiter);
  }

  /** For a job in NONE. A second call does nothing. */
  detach(record: JobRecord): void {
    const { limited } = this;
    if (limited === undefined) return;
    const extras = record.ensureExtras();
    const own = limited.throttles;
    extras.throttles = extras.throttles === own ? undefined : extras.throttles?.filter((one) => !own.includes(one));
    extras.party = this.limited = undefined;
    this.#table!.release(limited);
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (!this.#isExempt) this.limited?.rateLimiter.noteStateChange(record, from);
  }

  bodyStarting(): void {
    if (!this.#isExempt) this.limited?.rateLimiter.countStart();
  }
}
