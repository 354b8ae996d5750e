import { soon } from '../../host/event-loop.js';
import type { JobObserver } from '../core/job-observer.js';
import type { JobRecord } from '../core/job-record.js';
import { Join } from '../core/join.js';
import type { Scheduler } from '../core/scheduler.js';
import { NONE, type JobState } from '../values/job-state.js';

/** Keeps a `Join` for each family that somebody has joined, and releases it when the family has no member left. */
export class FamilyJoins implements JobObserver {
  readonly #joins = new Map<unknown, Join<JobRecord, void>>();
  /** For each join, the latest check. Listeners of a later run may stand behind an earlier one. */
  readonly #checks = new WeakMap<object, () => void>();
  #stopObserving: (() => void) | undefined;

  constructor(private readonly scheduler: Scheduler) {}

  /** `undefined` stands for all jobs. */
  joinFor(family: unknown): Join<JobRecord, void> {
    const join = this.#joins.get(family) ?? this.#open(family);
    if (join.members.size === 0) this.#releaseIfStillEmpty(family, join);
    return join;
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (from !== NONE && record.state !== NONE) return;
    const { jobs } = this.scheduler;
    // A job with its own `belongsTo` can be in any number of families.
    for (const family of jobs.mayHaveManyFamilies(record) ? this.#joins.keys() : [undefined, record.extras?.family]) {
      const join = this.#joins.get(family);
      if (join === undefined) continue;
      if (from === NONE) {
        if (!join.members.has(record) && jobs.belongsTo(record, family)) join.addMember(record);
      } else if (join.removeMember(record)) {
        this.#releaseIfStillEmpty(family, join);
      }
    }
  }

  #open(family: unknown): Join<JobRecord, void> {
    const join: Join<JobRecord, void> = new Join(this.scheduler.jobs.find(family), () => this.#close(family, join));
    this.#joins.set(family, join);
    this.#stopObserving ??= this.scheduler.observe(this);
    return join;
  }

  #close(family: unknown, join: Join<JobRecord, void>): void {
    if (this.#joins.get(family) === join) this.#joins.delete(family);
    if (this.#joins.size > 0) return;
    this.#stopObserving?.();
    this.#stopObserving = undefined;
  }

  /** Waits for reruns and for listeners first, since either may schedule a member. */
  #releaseIfStillEmpty(family: unknown, join: Join<JobRecord, void>): void {
    const isWanted = (): boolean => join.members.size === 0 && this.#checks.get(join) === release;
    const release = (): void => {
      if (!isWanted()) return;
      this.#close(family, join);
      join.release();
    };
    this.#checks.set(join, release);
    const { scheduler } = this;
    soon(() => scheduler.afterListeners(() => isWanted() && scheduler.ui.afterPostedTasks(release, scheduler.timers)));
  }
}
