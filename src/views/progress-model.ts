import { checkNumber, outOfRange } from '../host/arguments.js';
import type { JobManager } from '../jobs/api/job-manager.js';
import type { Job } from '../jobs/api/job.js';
import { LiveProgress } from './model/live-progress.js';
import { MODEL_OPTIONS, toModelSettings, type ProgressModelOptions } from './model/model-options.js';
import { SnapshotStore } from './snapshot-store.js';
import { EMPTY_SNAPSHOT, type ProgressSnapshot, type ProgressSource } from './snapshot.js';
import { WatchedManager } from './watched-jobs.js';

/** A manager's jobs as snapshots for a view, paced on the UI executor. Its methods are bound. */
export class ProgressModel implements ProgressSource {
  /** The same object until something changes. */
  readonly getSnapshot: () => ProgressSnapshot;
  /** Calls `listener` on the UI executor with each new snapshot. Returns a function that unsubscribes. */
  readonly subscribe: (listener: (snapshot: ProgressSnapshot) => unknown) => () => void;
  readonly #manager: WatchedManager;
  readonly #store: SnapshotStore;
  #live: LiveProgress | undefined;

  constructor(manager: JobManager, options: ProgressModelOptions = {}) {
    this.#manager = new WatchedManager(manager);
    MODEL_OPTIONS.check(options, this.#manager.warnings);
    const store = (this.#store = new SnapshotStore(this.#manager.report));
    this.getSnapshot = store.getSnapshot;
    this.subscribe = store.subscribe;
    this.#live = new LiveProgress(this.#manager, toModelSettings(options), { frame: (next) => store.publish(next) });
  }

  /** Cancels the job or jobs of a row. An id that has no row is ignored. */
  readonly cancel = (id: string): void => this.#live?.cancel(id);

  /** Removes a result. An unknown id is ignored. */
  readonly dismiss = (id: string): void => this.#live?.dismiss(id);

  /** Removes the failures and kept jobs, listed or not, whose `sequence` is at most `upTo`. Default: all. */
  readonly dismissAll = (upTo = Infinity): void =>
    this.#live?.dismissAll(checkNumber('upTo', upTo, "a result's sequence", (n) => n >= 0));

  /** Lists more jobs, or more failures and kept jobs, than the limits allow: 100 at first, and more with each call. */
  readonly showMore = (list: 'jobs' | 'results'): void => {
    if (list !== 'jobs' && list !== 'results') throw outOfRange('list', '"jobs" or "results"', list);
    this.#live?.showMore(list);
  };

  /** Goes back to the limits. */
  readonly showFewer = (): void => this.#live?.showFewer();

  /** Runs the action of a result on the UI executor. An id that has none is ignored. */
  readonly runAction = (id: string): void => this.#live?.runAction(id);

  /** Gives a scheduled job a row until it ends, however far back in line it is. Returns the row's id. */
  readonly reveal = (job: Job): string => {
    const watched = this.#manager.jobOf(job);
    return this.#live?.reveal(watched) ?? '';
  };

  /** Stops watching the manager. Subscribers get one last, empty snapshot. */
  readonly dispose = (): void => {
    if (this.#live === undefined) return;
    this.#live.stop();
    this.#live = undefined;
    this.#manager.post(() => this.#store.publish(EMPTY_SNAPSHOT));
  };
}
