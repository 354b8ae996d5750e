import { soon } from '../../host/event-loop.js';
import type { JobObserver } from '../core/job-observer.js';
import type { JobRecord } from '../core/job-record.js';
import { Join } from '../core/join.js';
import type { Scheduler } from '../core/scheduler.js';
import { NONE, type JobState } from '../values/job-state.js';

/**
 * The microtasks that a job's value gets to pass through `then` handlers and async functions. A whole turn of the event
 * loop would let timers and I/O add members, and so keep a join from ever resolving.
 */
const HANDLER_STEPS = 32;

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
    if (join.members.size === 0) this.#releaseIfStillEmpty(family, join, this.#checks.has(join) ? HANDLER_STEPS : 1);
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
        this.#releaseIfStillEmpty(family, join, HANDLER_STEPS);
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

  /** Waits first for reruns, for listeners and for the code that awaited the last member. Each may schedule another. */
  #releaseIfStillEmpty(family: unknown, join: Join<JobRecord, void>, steps: number): void {
    const isWanted = (): boolean => join.members.size === 0 && this.#checks.get(join) === release;
    const release = (): void => {
      if (!isWanted()) return;
      this.#close(family, join);
      join.release();
    };
    const step = (): void => {
      if (--steps === 0) this.scheduler.afterListeners(release);
      else if (isWanted()) soon(step);
    };
    this.#checks.set(join, release);
    soon(step);
  }
}
