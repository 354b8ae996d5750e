import { platform } from '#platform';
import { afterTurn } from '../host/event-loop.js';
import { take } from '../host/take.js';
import type { Inspection, JobWatcher } from '../queue/backend.js';
import { hasEnded, toInspection } from './tables/job-row.js';
import { findObstacle } from './worker/obstacles.js';
import type { Serving } from './worker/serving.js';
import { isFatal } from './file/store-errors.js';
import type { Store } from './tables/store.js';

/** How often a store looks at the file while it serves or follows jobs, and for a while after others have written. */
const LOOK_EVERY_MS = { idle: 75, busy: 15 };
const BUSY_LOOKS = 60;
/** How often every store looks at the file, and checks whether the serving store is gone. */
const MAINTAIN_EVERY_MS = 400;
const JOBS_IN_A_TURN = 500;

/**
 * Keeps a store up to date with what other stores do to its file.
 *
 * Say a script cancels a job that this store runs. The script's commit adds the job to the list of changes. At its next
 * look or its next transaction, this store sees that the file has changed. It reads the list, and stops the job.
 */
export class OtherStores {
  #wantsList: boolean;
  #isAskingForList = false;
  #hasNews = false;
  /** The jobs to look at again. */
  readonly #changed = new Set<string>();
  #timer: { readonly clear: () => void; readonly ms: number; readonly keepsAlive: boolean } | undefined;
  /** The ends of jobs whose rows no longer tell of them, each with a handle that was following the job. */
  readonly #endings: { readonly id: string; readonly watcher: JobWatcher; readonly found: Inspection }[] = [];
  #busyLooks = 0;
  #sinceMaintenance = 0;
  #hasReported = false;
  #isStopped = false;

  constructor(
    private readonly store: Store,
    private readonly serving: Serving,
    /** The `shared` option. */
    private readonly expectsOthers: boolean,
  ) {
    store.isShared = store.stored.get('shared') === true;
    this.#wantsList = expectsOthers || !store.storage.wasAlone;
  }

  start(): void {
    const { journal, stored } = this.store;
    if (this.store.isShared && !this.#wantsList) {
      // A store that is alone saves the cost of the change list, unless another store has opened the file meanwhile.
      journal.write({
        needsNoSync: true,
        apply: () => this.#wantsList || stored.set('shared', undefined),
        committed: () => (this.store.isShared = this.#wantsList),
        refused() {},
      });
    }
    this.#askForList();
    this.reviewTimer();
  }

  stop(): void {
    this.#isStopped = true;
    this.#timer?.clear();
  }

  /** Reads what others have written. It may be called in a transaction, and tells nobody yet. */
  collect(): void {
    const { storage, jobs, stored, changes, watchers } = this.store;
    const written = storage.haveOthersWritten();
    if (written === 'no') return;
    this.serving.checkUnchallenged();
    this.#hasNews = true;
    this.#wantsList ||= written === 'yes';
    this.#busyLooks = BUSY_LOOKS;
    jobs.readPlaces();
    const wasShared = this.store.isShared;
    this.store.isShared = stored.get('shared') === true;
    if (!this.serving.isServing && watchers.size === 0) return changes.skipNew();
    const entries = changes.readNew();
    if (entries === undefined || !wasShared || !this.store.isShared) this.lookAtAllJobs();
    for (const { id, ending, outcome } of entries ?? []) {
      if (this.serving.isServing || watchers.has(id)) this.#changed.add(id);
      if (ending === null) continue;
      for (const watcher of watchers.of(id)) {
        this.#endings.push({
          id,
          watcher,
          found: toInspection(ending === 'gone' ? undefined : { state: ending, runs: 0, outcome }),
        });
      }
    }
  }

  /** For a call that must not wait for the next look. */
  catchUp(): void {
    this.collect();
    this.announce();
  }

  /** For when changes may have gone unlisted. */
  lookAtAllJobs(): void {
    this.#hasNews = true;
    const { server } = this.serving;
    for (const id of [...this.store.watchers.ids(), ...(server?.loaded.keys() ?? [])]) this.#changed.add(id);
    server?.publishProgress();
  }

  /** Tells the server and the handles of what has been collected. */
  announce(): void {
    if (!this.#hasNews) return;
    this.#hasNews = false;
    const { store, serving } = this;
    this.#askForList();
    store.tryToRead(() => {
      const server = serving.isServing ? serving.server : undefined;
      this.#announceJobs();
      server?.catchUp();
      if (server) store.questions.answerAll((id) => findObstacle(id, store, server));
      store.questions.readAnswers();
    });
  }

  /** For when this store may have begun to serve, to stand by, to follow a job or to wait for an answer. */
  reviewTimer(): void {
    const { store, serving } = this;
    if (this.#isStopped || store.storage.serverLock === undefined) return;
    const follows = store.watchers.size > 0;
    const isBusy = this.#busyLooks > 0 || store.questions.arePending;
    const ms =
      serving.isServing || follows || store.questions.arePending
        ? LOOK_EVERY_MS[isBusy ? 'busy' : 'idle']
        : MAINTAIN_EVERY_MS;
    if (this.#timer?.keepsAlive && this.#timer.ms <= ms) return;
    const keepsAlive = serving.isServing
      ? this.expectsOthers
      : serving.isStandingBy || (follows && (this.expectsOthers || store.isShared));
    if (this.#timer && this.#timer.ms <= ms && !keepsAlive) return;
    this.#timer?.clear();
    // A real timer, since other processes do not go by a test's clock.
    this.#timer = { clear: platform.setBackgroundTimer(() => this.#look(ms), ms, keepsAlive), ms, keepsAlive };
  }

  #look(elapsed: number): void {
    const { journal, storage } = this.store;
    this.#timer = undefined;
    this.#busyLooks--;
    const maintains = (this.#sinceMaintenance += elapsed) >= MAINTAIN_EVERY_MS;
    if (maintains) this.#sinceMaintenance = 0;
    try {
      // A test may delete its folder and leave the store open. Jest fails a run that prints after its end.
      if (platform.timersOutliveTests && !storage.isInPlace) return;
      journal.read(() => {
        storage.repair();
        if (maintains) storage.maintain();
        this.catchUp();
      });
      if (maintains && !journal.isClosed) journal.read(() => this.serving.review());
      this.#hasReported = false;
    } catch (error) {
      if (!this.#hasReported && !isFatal(error)) this.store.report(error);
      this.#hasReported = true;
    }
    this.reviewTimer();
  }

  #askForList(): void {
    if (this.store.isShared || !this.#wantsList || this.#isAskingForList || this.store.storage.serverLock === undefined)
      return;
    const { journal, stored } = this.store;
    this.#isAskingForList = true;
    journal.write({
      needsNoSync: true,
      apply: () => stored.set('shared', true),
      committed: () => {
        this.#isAskingForList = false;
        this.store.isShared = true;
        this.lookAtAllJobs();
      },
      refused: () => (this.#isAskingForList = false),
    });
  }

  #announceJobs(): void {
    const { store, serving } = this;
    if (this.#endings.length > 0) store.storage.syncLog();
    for (const { id, watcher, found } of this.#endings.splice(0)) {
      if (store.watchers.of(id).includes(watcher)) watcher.inspected(found);
    }
    const ids = [...take(this.#changed, JOBS_IN_A_TURN)];
    for (const id of ids) if (serving.isServing) serving.server!.noteChange(id);
    const followed = ids
      .filter((id) => store.watchers.has(id))
      .map((id) => ({ id, found: store.inspect(id, serving.server) }));
    // Nobody may hear of a result that a power cut could undo.
    if (followed.some(({ found: { state } }) => state !== 'gone' && hasEnded(state))) store.storage.syncLog();
    for (const id of ids) this.#changed.delete(id);
    for (const { id, found } of followed) {
      for (const watcher of store.watchers.of(id)) {
        watcher.inspected(found);
        if (found.state === 'running' && found.progress) watcher.progressed(found.progress);
      }
    }
    if (this.#changed.size === 0) return;
    this.#hasNews = true;
    afterTurn(() => this.announce());
  }
}
