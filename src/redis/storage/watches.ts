import type { Redis } from 'ioredis';
import { take } from '../../host/take.js';
import type { ProgressState } from '../../progress/task-progress.js';
import type { Inspection, JobWatcher } from '../../queue/backend.js';
import type { Announcement } from './scripts.js';
import type { Store } from './store.js';
import { readInspection } from './job-data.js';

/** How many watched jobs one sweep checks for an end that nobody announced. */
const CHECK_BATCH = 2000;

/**
 * Follows the jobs that somebody in this process waits for. An announcement is only a hint to read a job's state. The
 * state is also read when a watch begins and after every reconnect, so a missed announcement cannot make a wait hang.
 */
export class Watches {
  readonly #watchers = new Map<string, Set<JobWatcher>>();
  /** The reads that were begun in this moment. */
  readonly #reads = new Map<string, Promise<Inspection>>();
  #unchecked: IterableIterator<string> | undefined;
  #subscriber: Redis | undefined;
  #isSubscribed = false;
  /** A job's state could not be read, and has to be read again. */
  #isStale = false;
  #isClosed = false;

  constructor(
    private readonly store: Store,
    private readonly connect: () => Redis,
    private readonly report: (error: unknown) => void,
  ) {}

  /** Returns a function that ends the watch. */
  add(id: string, watcher: JobWatcher): () => void {
    if (this.#isClosed) {
      watcher.abandoned();
      return () => {};
    }
    const watchers = this.#watchers.get(id) ?? new Set();
    this.#watchers.set(id, watchers.add(watcher));
    this.#subscriber ??= this.#connect();
    if (this.#isSubscribed) void this.#inspect(id, watcher);
    return () => void (watchers.delete(watcher) && watchers.size === 0 && this.#watchers.delete(id));
  }

  async inspectAll(): Promise<void> {
    this.#isStale = false;
    await Promise.all([...this.#watchers.keys()].map((id) => this.#inspect(id)));
  }

  /** Finds jobs that were deleted by hand, or whose worker died as they ended. It takes three commands for any number. */
  async checkForSilentEnds(): Promise<void> {
    // The right to subscribe may have been granted since it was refused.
    if (!this.#isSubscribed && this.#subscriber?.status === 'ready') this.#subscribe(this.#subscriber);
    if (this.#isStale) return this.inspectAll();
    const unchecked = (this.#unchecked ??= this.#watchers.keys());
    const ids = [...take(unchecked, CHECK_BATCH)];
    if (ids.length < CHECK_BATCH) this.#unchecked = undefined;
    if (ids.length === 0) return;
    const { client, queue } = this.store;
    const [present, completed, failed] = await Promise.all([
      client.exists(ids.map((id) => queue.toKey(id))),
      client.zmscore(queue.toKey('completed'), ids),
      client.zmscore(queue.toKey('failed'), ids),
    ]);
    const suspects = present < ids.length ? ids : ids.filter((_, index) => completed[index] ?? failed[index]);
    await Promise.all(suspects.map((id) => this.#inspect(id)));
  }

  close(): void {
    this.#isClosed = true;
    for (const watcher of [...this.#watchers.values()].flatMap((watchers) => [...watchers])) watcher.abandoned();
    this.#watchers.clear();
  }

  #subscribe(subscriber: Redis): void {
    subscriber.subscribe(this.store.channel).then(() => {
      this.#isSubscribed = true;
      return this.inspectAll();
    }, this.report);
  }

  #connect(): Redis {
    const subscriber = this.connect();
    subscriber.on('close', () => (this.#isSubscribed = false));
    subscriber.on('ready', () => this.#subscribe(subscriber));
    subscriber.on('message', (_channel: string, message: string) => {
      try {
        for (const announcement of JSON.parse(message) as Announcement[]) this.#hear(announcement);
      } catch (error) {
        this.report(error);
      }
    });
    return subscriber;
  }

  #hear(announcement: Announcement): void {
    const watchers = this.#watchers.get(announcement[1]);
    if (watchers === undefined) return;
    if (announcement[0] === 'running') watchers.forEach((watcher) => watcher.started(announcement[2]));
    else if (announcement[0] === 'progress')
      watchers.forEach((watcher) => watcher.progressed(JSON.parse(announcement[2]) as ProgressState));
    else void this.#inspect(announcement[1]);
  }

  /**
   * Only the `newcomer` hears the result of its first read. Telling all watchers each time would take quadratic time.
   */
  async #inspect(id: string, newcomer?: JobWatcher): Promise<void> {
    try {
      const inspection = await (newcomer ? this.#sharedRead(id) : this.#read(id));
      const watchers = this.#watchers.get(id);
      if (newcomer === undefined) watchers?.forEach((watcher) => watcher.inspected(inspection));
      else if (watchers?.has(newcomer)) newcomer.inspected(inspection);
    } catch (error) {
      this.#isStale = true;
      this.report(error);
    }
  }

  #sharedRead(id: string): Promise<Inspection> {
    if (this.#reads.size === 0) process.nextTick(() => this.#reads.clear());
    const read = this.#reads.get(id) ?? this.#read(id);
    this.#reads.set(id, read);
    return read;
  }

  async #read(id: string): Promise<Inspection> {
    return readInspection(await this.store.scripts.inspect.run(id));
  }
}
