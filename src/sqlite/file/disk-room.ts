import { statfsSync } from 'node:fs';
import { now } from '../../host/clock.js';
import { isolate } from '../../host/isolation.js';
import type { Connection } from './connection.js';
import { pragma } from './driver.js';
import { sizeOf } from './file-checks.js';

const KIB = 1024;
/** With more free than this, neither the log nor one commit is likely to use it up. */
const PLENTY = 32 * KIB * KIB;
/** Asking at each commit would slow small jobs. */
const PLENTY_LASTS_MS = 10;
/** What new jobs must leave free, so that results can still be written. Results in turn leave room for the log. */
const RESERVE = { forNewJobs: 256 * KIB, forResults: 64 * KIB };
const LOG_BYTES_KEPT = 256 * KIB;
/** A quota or a limit on a file's size shows only in a failed write. The disk counts as short of room for this long. */
const CAUTION_MS = 60_000;
const NO_PAGE_LIMIT = 2 ** 32 - 2;

/**
 * Keeps a store going on a disk that is nearly full.
 *
 * The log can begin anew only once all of it is in the file, and that takes room if the file must grow. If the log has
 * used up that room, nothing can be written any more, not even a removal. So while room is short, the log is copied
 * after each commit, and no commit may add more pages than the disk can take.
 */
export class DiskRoom {
  #failedAt = -Infinity;
  #plentyAt = -Infinity;
  /** The connection that has been set up for a short disk, if the disk is short. */
  #limited: Connection | undefined;
  /** How much of the log is known to be in the file. */
  #copied: ReturnType<Connection['checkpoint']> = 'part';

  constructor(private readonly path: string) {}

  get freeBytes(): number {
    const stats = isolate(
      () => statfsSync(this.path),
      () => {},
    );
    // Some file systems do not tell. Root may use the blocks that are kept from others.
    return stats?.blocks ? (process.getuid?.() === 0 ? stats.bfree : stats.bavail) * stats.bsize : Infinity;
  }

  noteFailure(): void {
    this.#failedAt = now();
    this.#copied = 'part';
  }

  get isShort(): boolean {
    const time = now();
    if (time - this.#failedAt < CAUTION_MS) return true;
    if (time - this.#plentyAt < PLENTY_LASTS_MS) return false;
    const isShort = this.freeBytes < PLENTY;
    if (!isShort) this.#plentyAt = time;
    return isShort;
  }

  /** For before a commit on a disk with plenty of room. */
  liftLimit(connection: Connection): void {
    if (this.#limited === connection)
      connection.database.exec(`PRAGMA max_page_count = ${NO_PAGE_LIMIT}; PRAGMA journal_size_limit = -1`);
    this.#limited = undefined;
  }

  /** For before a commit on a disk that is short. */
  limitGrowth(connection: Connection, addsJobs: boolean): void {
    const { database } = connection;
    if (this.#limited !== connection) this.#copied = 'part';
    this.#limited = connection;
    database.exec(`PRAGMA journal_size_limit = ${LOG_BYTES_KEPT}`);
    if (this.#copied !== 'all') this.#copied = connection.checkpoint();
    // The first commit of a new log cuts the old one short, which gives its room back.
    if (this.#copied === 'all' && sizeOf(`${this.path}-wal`) > LOG_BYTES_KEPT) connection.touch();

    const [pages, pageSize] = [pragma(database, 'page_count'), pragma(database, 'page_size')];
    const reserve = addsJobs ? RESERVE.forNewJobs : RESERVE.forResults;
    const owedToFile = Math.max(0, pages * pageSize - sizeOf(this.path));
    const free = this.#copied === 'noRoom' ? 0 : this.freeBytes;
    // A new page is written twice, to the log and to the file.
    const room = Math.max(0, Math.floor((free - reserve - owedToFile) / 2 / pageSize));
    database.exec(`PRAGMA max_page_count = ${Math.min(pages + room, NO_PAGE_LIMIT)}`);
  }

  afterCommit(connection: Connection): void {
    if (this.#limited === connection) this.#copied = connection.checkpoint();
  }
}
