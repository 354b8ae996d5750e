import { recordOf, type Job } from '../../jobs/api/job.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { RateLimiter } from '../../jobs/features/rate-limiter.js';
import { freeSlotIn, SlotPool } from '../../jobs/line/throttle.js';
import type { Throttle } from '../../jobs/line/ticket.js';
import { gateBlocking, type ObstacleWatcher } from '../../rules/claim.js';
import type { QueueLimits } from '../../queue/limits.js';
import { Quarantine, WAIT_FOR_TURN, type Suspect } from './quarantine.js';

/** A job that waits to get its rule back is not told when the rule is free, so it looks this often. */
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
export class StoredLimits {
  readonly throttles: readonly Throttle[];
  readonly rateLimiter: RateLimiter;
  readonly quarantine: Quarantine;
  readonly #suspension = new Suspension();
  readonly #slots = new SlotPool(Infinity, 'groupLimit', '');
  #concurrency = Infinity;
  #limitsText: string | undefined;

  constructor(
    readonly scheduler: Scheduler,
    concurrency: number | undefined,
    private readonly threads: Throttle | undefined,
  ) {
    this.rateLimiter = new RateLimiter({ label: 'the store', scheduler });
    this.quarantine = new Quarantine(scheduler.timers, () => this.#review());
    const workers = concurrency && new SlotPool(concurrency, 'noWorker', `a free worker, as serve has ${concurrency}`);
    const all = [this.#suspension, this.quarantine.gate, this.#slots, this.rateLimiter, threads, workers];
    this.throttles = all.filter((one) => !!one);
  }

  /** A workflow needs no thread, and only its first start counts against the rate limit. */
  throttlesOfWorkflow(hasBegun: boolean): readonly Throttle[] {
    return this.throttles.filter((one) => one !== this.threads && !(hasBegun && one === this.rateLimiter));
  }

  throttlesOf(suspect: Suspect, usual: readonly Throttle[]): readonly Throttle[] {
    return usual.map((throttle) => (throttle === this.quarantine.gate ? suspect.gate : throttle));
  }

  setSuspended(suspended: boolean): void {
    if (suspended === this.#suspension.isSuspended) return;
    this.#suspension.isSuspended = suspended;
    this.#review();
  }

  setLimits(limits: QueueLimits): void {
    if (JSON.stringify(limits) === this.#limitsText) return;
    this.#limitsText = JSON.stringify(limits);
    const { concurrency = Infinity, rateLimit } = limits;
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

  /** Gives a job the rule that it held before the restart. If somebody else has it now, the job waits for them. */
  restoreHold(job: Job): void {
    const { scheduler } = this;
    const record = recordOf(job);
    scheduler.holdRule(record);
    const hold = record.extras?.keptHold;
    if (!hold || !gateBlocking(hold)) return;
    const earlierHolder: Throttle = {
      watcher: undefined,
      reason: 'rule',
      description: 'a rule that was taken before the store was served',
      blocks: () => gateBlocking(hold) !== undefined,
    };
    record.changeThrottles((others) => [...others, earlierHolder]);
    const check = (): void => {
      if (earlierHolder.blocks()) return void scheduler.timers.set(HOLD_CHECK_MS, check);
      earlierHolder.watcher?.obstacleMoved();
      scheduler.requestStarts();
    };
    check();
  }

  #review(): void {
    const { quarantine } = this;
    quarantine.review(!this.#suspension.blocks());
    this.#slots.limit = Math.min(quarantine.limit, this.#concurrency);
    this.#slots.need = quarantine.isOn ? WAIT_FOR_TURN : freeSlotIn('the store', this.#concurrency);
    this.scheduler.reviewSeats(this.#slots);
    for (const { watcher } of this.throttles) watcher?.obstacleMoved();
    this.scheduler.requestStarts();
  }
}
