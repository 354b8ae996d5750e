import type { JobRecord } from '../../jobs/core/job-record.js';
import type { Inspection, JobWatcher } from '../../queue/backend.js';
import { PassingMap } from './passing-map.js';

/** A pending `join` of a stored job. */
export interface PendingJoin {
  /** Are told when the job enters the manager, if that is the one whose jobs this join knows. */
  readonly arrivals: Set<(record: JobRecord) => void>;
  /** How many jobs of that manager wait for it. */
  waiters: number;
  readonly host: object;
  refuse(error: unknown): void;
}

const NOBODY: readonly never[] = [];

/** Those who follow stored jobs in some way, by the job's id. */
export class Followers<Follower> {
  /** Most jobs have one follower at most, which is not worth a set. */
  readonly #byId = new PassingMap<string, Follower | Set<Follower>>();

  /** How many jobs have followers. */
  get size(): number {
    return this.#byId.size;
  }

  has(id: string): boolean {
    return this.#byId.has(id);
  }

  /** Returns a function that removes the follower. */
  add(id: string, follower: Follower): () => void {
    const others = this.#byId.get(id);
    if (others instanceof Set) others.add(follower);
    else this.#byId.set(id, others ? new Set([others, follower]) : follower);
    return () => {
      const all = this.#byId.get(id);
      if (all instanceof Set ? all.delete(follower) && all.size === 0 : all === follower) this.#byId.delete(id);
    };
  }

  /** A copy, since one follower can add or remove another. */
  of(id: string): readonly Follower[] {
    const all = this.#byId.get(id);
    return all === undefined ? NOBODY : all instanceof Set ? [...all] : [all];
  }

  ids(): string[] {
    return this.#byId.keys();
  }
}

/** The handles that watch jobs. */
export class Watchers extends Followers<JobWatcher> {
  /** `inspect` is called only if somebody watches the job. */
  tell(id: string, inspect: () => Inspection): void {
    for (const watcher of this.of(id)) watcher.inspected(inspect());
  }
}
