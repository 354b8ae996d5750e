import { JobRecord } from '../../jobs/core/job-record.js';
import type { Scheduler } from '../../jobs/core/scheduler.js';
import { withdraw } from '../../rules/claim.js';
import type { RedisLink } from '../storage/redis-link.js';

interface KeptRule {
  /** Stands for the job in the manager, so that `explain` can name the holder. It is never scheduled. */
  readonly holder: JobRecord;
  readonly stopWatching: () => void;
}

/**
 * The rules that this worker's jobs keep in its manager between attempts.
 *
 * Say Upload fails, and will be tried again in a minute. Redis keeps other stored jobs from its file meanwhile, but knows
 * nothing of this manager's plain jobs. So the rule stays held here, until Upload has ended or has begun again.
 */
export class KeptRules {
  readonly #byId = new Map<string, KeptRule>();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly link: RedisLink,
    /** Whether this worker has been handed the job, and so will pass the rule on to its next run. */
    private readonly isDeliveredHere: (id: string) => boolean,
  ) {}

  /** `delivery` is the number of the delivery whose run has failed. */
  keep(id: string, delivery: number, { name, rule }: JobRecord): void {
    if (this.link.isClosed) return;
    this.release(id);
    const holder = new JobRecord(this.scheduler, () => {}, name);
    holder.rule = rule;
    this.scheduler.holdRule(holder);
    const started = (run: number): void => void (run > delivery && !this.isDeliveredHere(id) && this.release(id));
    const stopWatching = this.link.watches.add(id, {
      started,
      inspected: ({ state, run }) => {
        if (state === 'running') started(run);
        else if (state !== 'waiting' && state !== 'sleeping') this.release(id);
      },
      progressed() {},
      abandoned: () => this.release(id),
    });
    this.#byId.set(id, { holder, stopWatching });
  }

  /** Gives the rule to the job's next run, with no moment between in which another could take it. */
  passOn(id: string, next: JobRecord): void {
    if (!this.#byId.has(id)) return;
    this.scheduler.holdRule(next);
    this.release(id);
  }

  release(id: string): void {
    const kept = this.#byId.get(id);
    if (kept === undefined) return;
    this.#byId.delete(id);
    kept.stopWatching();
    withdraw(kept.holder.extras!.keptHold!);
    this.scheduler.requestStarts();
  }

  releaseAll(): void {
    for (const id of this.#byId.keys()) this.release(id);
  }
}
