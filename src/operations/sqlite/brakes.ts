import { recordOf, type Job } from '../../jobs/api/job.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { RateLimiter } from '../../jobs/features/rate-limiter.js';
import { SlotPool } from '../../jobs/line/throttle.js';
import type { Throttle } from '../../jobs/line/ticket.js';
import type { ObstacleWatcher } from '../../rules/claim.js';
import type { QueueLimits } from '../durable/limits.js';

/** Nobody announces the end of a hold to another holder, so that one looks this often. */
const HOLD_CHECK_MS = 20;

class Suspension implements Throttle {
  readonly reason = 'suspended';
  readonly description = 'the store to be resumed';
  watcher: ObstacleWatcher | undefined;
  isSuspended = false;
  pauses = 0;

  /** Jobs that are meant to wait in the file are no sign of a stall. */
  get isRemote(): boolean {
    return this.blocks();
  }

  blocks(): boolean {
    return this.isSuspended || this.pauses > 0;
  }
}

/** What holds back the stored jobs of a manager, and none of its others. */
export class Brakes {
  readonly throttles: readonly Throttle[];
  readonly rateLimiter: RateLimiter;
  readonly #suspension = new Suspension();
  readonly #slots = new SlotPool(Infinity, 'groupLimit', '');
  #concurrency = Infinity;
  #suspects = 0;

  constructor(
    readonly scheduler: Scheduler,
    concurrency: number | undefined,
    threads: Throttle | undefined,
  ) {
    this.rateLimiter = new RateLimiter('the store', this);
    const workers = concurrency && new SlotPool(concurrency, 'noWorker', `a free worker, as serve has ${concurrency}`);
    this.throttles = [this.#suspension, this.#slots, this.rateLimiter, threads, workers].filter((one) => !!one);
  }

  /** Whether a job that starts now runs alone, but for those that wait for it. */
  get isOneAtATime(): boolean {
    return this.#suspects > 0;
  }

  setSuspended(suspended: boolean): void {
    this.#suspension.isSuspended = suspended;
    this.#review();
  }

  setLimits({ concurrency = Infinity, rateLimit }: QueueLimits): void {
    this.#concurrency = concurrency;
    this.rateLimiter.limit = rateLimit;
    this.rateLimiter.clearAlarm();
    this.#review();
  }

  /** Lets no job start until the function that it returns is called. */
  pause(): () => void {
    this.#suspension.pauses++;
    return () => {
      this.#suspension.pauses--;
      this.#review();
    };
  }

  /** Counts the jobs that were running at a crash. A limit of one keeps them apart, and still lets a parent lend its slot. */
  countSuspects(change: 1 | -1): void {
    this.#suspects += change;
    this.#review();
  }

  /** Gives a job the rule that it held before the restart. If somebody else has it now, the job waits for them. */
  restoreHold(job: Job): void {
    const { scheduler } = this;
    const extras = recordOf(job).ensureExtras();
    scheduler.holdRule(recordOf(job));
    const hold = extras.keptHold;
    if (!hold?.findObstacle()) return;
    const earlierHolder: Throttle = {
      watcher: undefined,
      reason: 'rule',
      description: 'a rule that was taken before the store was served',
      blocks: () => hold.findObstacle() !== undefined,
    };
    extras.throttles = [...this.throttles, earlierHolder];
    const check = (): void => {
      if (earlierHolder.blocks()) return void scheduler.timers.set(HOLD_CHECK_MS, check);
      earlierHolder.watcher?.obstacleMoved();
      scheduler.requestStarts();
    };
    check();
  }

  #review(): void {
    this.#slots.limit = this.isOneAtATime ? 1 : this.#concurrency;
    this.#slots.description = this.isOneAtATime
      ? 'its turn, as jobs run one at a time after a crash'
      : `a free slot in the store, whose limit is ${this.#concurrency}`;
    this.scheduler.reviewSeats(this.#slots.taken);
    for (const { watcher } of this.throttles) watcher?.obstacleMoved();
    this.scheduler.requestStarts();
  }
}
