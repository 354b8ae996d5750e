import { describe } from '../../host/arguments.js';
import type { Alarm } from '../../host/timer-heap.js';
import type { JobFeature, JobRecord, Run } from '../core/job-record.js';
import type { Scheduler } from '../core/scheduler.js';
import { freeSlotIn, SlotPool } from '../line/throttle.js';
import { isClosed, type Party, type Throttle } from '../line/ticket.js';
import { isSameRate, type KeyLimit, type LimitParts } from '../values/job-limit.js';
import { WAITING, type JobState } from '../values/job-state.js';
import { RateLimiter } from './rate-limiter.js';

type Key = KeyLimit['key'];

/** The slots and the rate limit of one key. Its jobs are a party, which takes turns with the other keys. */
export class LimitedKey extends SlotPool implements Party {
  lane: Party['lane'];
  throttles: Throttle[] = [this];
  /** How many keep it in its table. */
  users = 0;
  cleanUp: Alarm | undefined;
  /** Absent until it is needed, since many keys have no rate limit. */
  rateLimiter: RateLimiter | undefined;
  /** How many of its jobs wait, until it has a rate limiter to count them. */
  #waiting = 0;

  constructor(
    readonly key: Key,
    readonly table: KeyLimits,
  ) {
    super(Infinity, 'groupLimit', '');
  }

  get scheduler(): Scheduler {
    return this.table.scheduler;
  }

  get label(): string {
    return `key ${describe(this.key)}`;
  }

  override get description(): string {
    return freeSlotIn(this.label, this.limit);
  }

  /** The limiter stays for life, so that a new limit reaches the jobs that wait or run already. */
  ensureRateLimiter(): RateLimiter {
    if (this.rateLimiter !== undefined) return this.rateLimiter;
    const limiter = (this.rateLimiter = new RateLimiter(this, this.#waiting));
    // The lanes of waiting jobs hold this very array, so it has to grow in place.
    if (this.users > 0) this.throttles.push(limiter);
    // A `push` would reserve room for seventeen.
    else this.throttles = [this, limiter];
    return limiter;
  }

  ensureAllThrottles(): readonly Throttle[] {
    this.ensureRateLimiter();
    return this.throttles;
  }

  noteStateChange(record: JobRecord, from: JobState): void {
    if (this.rateLimiter !== undefined || record.extras?.keepAlive === false)
      return this.ensureRateLimiter().noteStateChange(record, from);
    if (record.state === WAITING) this.#waiting++;
    if (from === WAITING) this.#waiting--;
  }

  /** Sets the parts that are given. */
  set({ concurrency, rateLimit }: LimitParts): void {
    if (concurrency !== undefined && (concurrency ?? Infinity) !== this.limit) {
      this.limit = concurrency ?? Infinity;
      this.scheduler.reviewSeats(this);
      this.#changed(this);
    }
    if (rateLimit !== undefined && !isSameRate(rateLimit ?? undefined, this.rateLimiter?.limit)) {
      const rateLimiter = this.ensureRateLimiter();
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

/** The key that a job is under. */
export function keyOf({ party }: JobRecord): LimitedKey | undefined {
  return party instanceof LimitedKey ? party : undefined;
}

/** For a job that a throttle holds back: its key, if that throttle is one of the key's. */
export function keyInTheWayOf(record: JobRecord): LimitedKey | undefined {
  const limited = keyOf(record);
  const closed = limited && record.throttles?.find(isClosed);
  return closed && limited.throttles.includes(closed) ? limited : undefined;
}

/** A table of keys. A manager has one for the `limit` option, and a store has its own. */
export class KeyLimits {
  readonly #keys = new Map<Key, LimitedKey>();

  constructor(readonly scheduler: Scheduler) {}

  get size(): number {
    return this.#keys.size;
  }

  /** Absent once the key has no user and its window has passed. */
  get(key: Key): LimitedKey | undefined {
    return this.#keys.get(key);
  }

  /** Sets the parts that are given. A key that is not in the table has no job to hold back, and is not added. */
  set(key: Key, parts: LimitParts): void {
    const limited = this.#keys.get(key);
    limited?.set(parts);
    if (limited?.users === 0) this.#forgetWhenIdle(limited);
  }

  /** Keeps the key until `release`. `parts` set nothing, unless the key is new to the table. */
  use(key: Key, parts: LimitParts): LimitedKey {
    let limited = this.#keys.get(key);
    if (limited === undefined) {
      this.#keys.set(key, (limited = new LimitedKey(key, this)));
      limited.set(parts);
    }
    if (limited.users++ === 0) this.scheduler.timers.clear(limited.cleanUp);
    return limited;
  }

  release(limited: LimitedKey): void {
    if (--limited.users === 0) this.#forgetWhenIdle(limited);
  }

  /** Puts a job that is in NONE under a key, as `use` does, until `leaveKey`. The job also needs `CountsForKey`. */
  attach(record: JobRecord, key: Key, parts: LimitParts): LimitedKey {
    const limited = (record.party = this.use(key, parts));
    const { extras } = record;
    if (extras?.throttles) extras.throttles = [...extras.throttles, ...limited.ensureAllThrottles()];
    return limited;
  }

  #forgetWhenIdle(limited: LimitedKey): void {
    const { timers } = this.scheduler;
    const forget = (): void => void this.#keys.delete(limited.key);
    const ms = limited.rateLimiter?.timeUntilEmpty ?? 0;
    timers.clear(limited.cleanUp);
    if (ms > 0) limited.cleanUp = timers.set(ms, forget, false);
    else forget();
  }
}

/** Has a job count against the rate limit of its key. It keeps nothing of the job, so that jobs can share it. */
export class CountsForKey implements JobFeature {
  stateChanged(record: JobRecord, from: JobState): void {
    keyOf(record)?.noteStateChange(record, from);
  }

  bodyStarting({ record }: Run): void {
    keyOf(record)?.rateLimiter?.countStart();
  }
}

/** From now on the job neither waits for its key's rate limit nor counts against it. Not while it is WAITING. */
export function exemptFromRate(record: JobRecord): void {
  const limited = keyOf(record);
  if (limited === undefined) return;
  record.removeFeature(record.feature(CountsForKey));
  record.changeThrottles((throttles) => throttles.filter((throttle) => throttle !== limited.rateLimiter));
}

/** Takes a job that is in NONE from under its key, if it has one. */
export function leaveKey(record: JobRecord): void {
  const limited = keyOf(record);
  if (limited === undefined) return;
  const { extras } = record;
  if (extras?.throttles) extras.throttles = extras.throttles.filter((one) => !limited.throttles.includes(one));
  record.party = undefined;
  limited.table.release(limited);
}
