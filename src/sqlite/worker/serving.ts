import { platform } from '#platform';
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isOpenIn } from '../file/open-files.js';
import type { Server } from './server.js';
import { lost } from '../file/store-errors.js';
import type { Store } from '../tables/store.js';

/** How long jobs that were aborted at the deadline of a close may keep the next server out, while they stop. */
const STOPPING_TIME_MS = 1200;

/** The stores of this process that serve, by the path of their lock. */
const servingHere = new Map<string | undefined, Serving>();

/**
 * Decides whether this store is the one that serves the file. That is whoever holds the server's lock, which the
 * system frees when a process dies, and not when it is only paused.
 */
export class Serving {
  readonly #id = randomUUID();
  #server: Server | undefined;
  /** `takingOver` and `handingOver` last until the change is written. */
  #state: 'no' | 'standingBy' | 'takingOver' | 'yes' | 'handingOver' = 'no';
  #hasStarted = false;
  #isRescuing = false;

  constructor(
    readonly store: Store,
    /** The jobs that a dead process was running have changed their state. */
    private readonly onRescued: () => void,
  ) {}

  /** Present from when it has begun to serve. */
  get server(): Server | undefined {
    return this.#hasStarted ? this.#server : undefined;
  }

  /** Present from the call of `serve`. */
  get plannedServer(): Server | undefined {
    return this.#server;
  }

  /** Of the store in this process that serves the file, if there is one. Its jobs may await this store's handles. */
  get nearestServing(): Serving {
    return servingHere.get(this.store.storage.serverLock?.path) ?? this;
  }

  get isStandingBy(): boolean {
    return this.#state === 'standingBy';
  }

  get isServing(): boolean {
    return this.#state === 'yes';
  }

  /** Serves now, or as soon as the store that does has stopped. */
  begin(server: Server): void {
    this.#server = server;
    this.#state = 'standingBy';
    this.review();
  }

  /** Takes over, or only frees the running jobs, if the store that served is gone. */
  review(): void {
    const { journal, jobs } = this.store;
    if (this.#state === 'standingBy' && this.#server!.isStopped) this.#state = 'no';
    if (this.#state === 'standingBy') {
      if (this.#takeLock()) this.#takeOver();
    } else if (this.#state === 'no' && !this.#isRescuing && jobs.counts().running > 0 && this.#takeLock()) {
      this.#rescue();
    } else return;
    journal.flush();
  }

  /** For when no job of this store runs any more, or those that do have been given up. */
  handOver(): void {
    const { journal, jobs, stored } = this.store;
    if (this.#state === 'standingBy') this.#state = 'no';
    if (this.#state !== 'yes' && this.#state !== 'takingOver') return;
    this.#state = 'handingOver';
    this.leaveProcess();
    const release = (): void => {
      this.#state = 'no';
      this.#keepLockWhileJobsStop();
      this.#releaseLockIfUnused();
    };
    journal.write({
      apply: () => (jobs.releaseAll(), stored.set('server', undefined)),
      committed: release,
      dropped: release,
    });
  }

  leaveProcess(): void {
    if (this.nearestServing === this) servingHere.delete(this.store.storage.serverLock?.path);
  }

  isServedElsewhere(): boolean {
    const lock = this.store.storage.serverLock;
    if (lock === undefined || lock.isHeld || this.store.stored.get('server') === undefined) return false;
    const isFree = !existsSync(lock.path) || lock.take('shared');
    lock.release();
    return !isFree || this.#isFormerServerAlive();
  }

  /** Throws if another store serves too, which it can only where the lock has been lost unnoticed. */
  checkUnchallenged(): void {
    if (this.#state !== 'yes' || this.store.stored.get('server')?.id === this.#id) return;
    throw lost(
      this.store.storage.path,
      'another process has taken over its jobs, since the lock on serving was deleted or dropped',
    );
  }

  #takeLock(): boolean {
    const lock = this.store.storage.serverLock;
    if (lock === undefined || lock.isHeld) return true;
    if (lock.take('exclusive') && this.#isFormerServerAlive()) lock.release();
    return lock.isHeld;
  }

  /** A process that copies the store's whole folder drops its own lock for a moment, but keeps the lock's file open. */
  #isFormerServerAlive(): boolean {
    const pid = this.store.stored.get('server')?.pid;
    return pid !== undefined && pid !== process.pid && isOpenIn(pid, this.store.storage.serverLock!.path);
  }

  #takeOver(): void {
    const { journal, jobs, sleepers, stored } = this.store;
    this.#state = 'takingOver';
    journal.write({
      needsNoSync: true,
      apply: () => (jobs.recover(), sleepers.wakeDue(), stored.set('server', { id: this.#id, pid: process.pid })),
      committed: () => {
        if (this.#state !== 'takingOver') return;
        this.#state = 'yes';
        this.#hasStarted = true;
        if (this.store.storage.serverLock) servingHere.set(this.store.storage.serverLock.path, this);
        this.#server!.start(() => this.handOver());
        this.onRescued();
      },
    });
  }

  #rescue(): void {
    const { journal, jobs, stored } = this.store;
    this.#isRescuing = true;
    const release = (): void => {
      this.#isRescuing = false;
      this.#releaseLockIfUnused();
    };
    journal.write({
      apply: () => (jobs.recover(), stored.set('server', undefined)),
      committed: () => (release(), this.onRescued()),
      // The next review tries again, and a full disk keeps no process alive meanwhile.
      refused: release,
    });
  }

  /**
   * Waits for the aborted jobs, or the next server would start them again while they still clean up. The wait is
   * bounded, since a job may ignore its signal.
   */
  #keepLockWhileJobsStop(): void {
    const { server, store } = this;
    if (!store.isShared || !server?.running().length) return;
    const release = store.storage.serverLock!.detach();
    const stopWaiting = platform.setBackgroundTimer(release, STOPPING_TIME_MS);
    void server.finish().then(() => (stopWaiting(), release()));
  }

  #releaseLockIfUnused(): void {
    if (!this.#isRescuing && (this.#state === 'no' || this.#state === 'standingBy'))
      this.store.storage.serverLock?.release();
  }
}
