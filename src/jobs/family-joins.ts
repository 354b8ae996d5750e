import { soon } from '../host/event-loop.js';
import type { JobObserver } from './job-observer.js';
import type { JobRecord } from './job-record.js';
import { NONE, type JobState } from './job-state.js';
import type { Joined } from './joins.js';
import type { Scheduler } from './scheduler.js';

/** A family that somebody has joined. All who join it share one of these. */
interface Watch {
  readonly family: unknown;
  readonly members: Set<JobRecord>;
  readonly arrivals: Set<(member: JobRecord) => void>;
  readonly joiners: Set<() => void>;
}

/** Tells those who have joined a family when it has no member left. */
export class FamilyJoins implements JobObserver {
  readonly #watches = new Map<unknown, Watch>();
  #stopObserving: (() => void) | undefined;

  constructor(private readonly scheduler: Scheduler) {}

  get needsEveryJob(): boolean {
    return this.#watches.has(undefined);
  }

  add(family: unknown, joiner: () => void): Joined {
    const watch = this.#watches.get(family) ?? this.#open(family);
    watch.joiners.add(joiner);
    if (watch.members.size === 0) this.#releaseIfStillEmpty(watch);
    return {
      targets: () => watch.members,
      arrivals: watch.arrivals,
      leave: () => void (watch.joiners.delete(joiner) && watch.joiners.size === 0 && this.#close(watch)),
    };
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (from !== NONE && record.state !== NONE) return;
    const { registry } = this.scheduler;
    // A job with its own `belongsTo` can be in any number of families.
    const watches = registry.mayHaveManyFamilies(record)
      ? this.#watches.values()
      : [this.#watches.get(undefined), this.#watches.get(record.rare?.family)];
    for (const watch of watches) {
      if (watch === undefined) continue;
      if (from === NONE) {
        if (watch.members.has(record) || !registry.belongsTo(record, watch.family)) continue;
        watch.members.add(record);
        for (const arrival of watch.arrivals) arrival(record);
      } else if (watch.members.delete(record) && watch.members.size === 0) {
        this.#releaseIfStillEmpty(watch);
      }
    }
  }

  #open(family: unknown): Watch {
    const members = new Set(this.scheduler.registry.find(family));
    const watch: Watch = { family, members, arrivals: new Set(), joiners: new Set() };
    this.#watches.set(family, watch);
    this.#stopObserving ??= this.scheduler.observe(this);
    return watch;
  }

  #close(watch: Watch): void {
    if (this.#watches.get(watch.family) === watch) this.#watches.delete(watch.family);
    if (this.#watches.size > 0) return;
    this.#stopObserving?.();
    this.#stopObserving = undefined;
  }

  /** Waits for reruns and for listeners first, since either may schedule a member. */
  #releaseIfStillEmpty(watch: Watch): void {
    const release = (): void => {
      if (watch.members.size > 0) return;
      this.#close(watch);
      for (const joiner of watch.joiners) joiner();
    };
    soon(() => this.scheduler.events.afterListeners(release));
  }
}
