import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { Database } from '../file/driver.js';
import type { SettingsTable } from './settings-table.js';

const MOST_SWEPT_AT_ONCE = 500;

interface LimitRow {
  readonly key: string;
  readonly concurrency: number | null;
  readonly rate_count: number | null;
  readonly rate_per: number | null;
  readonly window_ends_at: number | null;
  readonly is_idle: number;
}

/** As JSON, so that `1` and `'1'` stay apart. */
export function toStoredKey({ key }: KeyLimit): string {
  return JSON.stringify(key);
}

/**
 * The limits of each key, and the starts in its rate's window. When a key's last job ends, a trigger removes its row,
 * or marks it as idle if its window has yet to pass.
 */
export class LimitTable {
  readonly #sql: ReturnType<typeof prepareAll>;
  /** This store has changed a limit, and its server has yet to look. */
  hasNews = false;

  constructor(
    database: Database,
    private readonly stored: SettingsTable,
  ) {
    this.#sql = prepareAll(database);
  }

  get revision(): number {
    return this.stored.get('limitsRevision');
  }

  get hasStarts(): boolean {
    return this.#sql.anyStart.get() !== undefined;
  }

  /** The key's present concurrency and rate limit. */
  find(key: string): KeyLimit | undefined {
    const row = this.#sql.find.get(key);
    return row && !hasExpired(row) ? toKeyLimit(row) : undefined;
  }

  changedAfter(revision: number): KeyLimit[] {
    return this.#sql.changed.all(revision).map(toKeyLimit);
  }

  /** For a job that has just been given the key. Unless its call `sets` the limit, that counts only for a new key. */
  noteJob(limit: KeyLimit, sets: boolean): void {
    const key = toStoredKey(limit);
    const row = this.#findInUse(key);
    if (row === undefined) return void this.#sql.add.run(key, ...toColumns(limit));
    if (row.is_idle) this.#sql.markBusy.run(key);
    if (sets) this.#change(row, limit);
  }

  /** For a call that adds no job now. A key that is not in use has nothing to keep. */
  set(limit: KeyLimit | undefined): void {
    const row = limit && this.#findInUse(toStoredKey(limit));
    if (row) this.#change(row, limit);
  }

  /** Does nothing if the key has no rate limit. */
  countStart(key: string): void {
    const per = this.#sql.find.get(key)?.rate_per;
    if (!per) return;
    const time = Date.now();
    this.#sql.forgetStarts.run(key, time - per);
    this.#sql.addStart.run(key, time);
    this.#sql.setWindowEnd.run(Math.ceil(time + per), key);
  }

  /** The times of the key's starts in the last `per` ms, the earliest first. */
  startsOf(key: string, per: number): number[] {
    return this.#sql.starts.all(key, Date.now() - per).map(({ time }) => time);
  }

  /** When the next idle key can be removed. */
  firstExpiry(): number | undefined {
    return this.#sql.firstExpiry.get()?.window_ends_at;
  }

  removeSomeExpired(): void {
    this.#sql.sweep.run(Date.now());
  }

  #findInUse(key: string): LimitRow | undefined {
    const row = this.#sql.find.get(key);
    if (row === undefined || !hasExpired(row)) return row;
    this.#sql.remove.run(key);
    return undefined;
  }

  #change(row: LimitRow, limit: KeyLimit): void {
    const before = toKeyLimit(row);
    const { concurrency = before.concurrency, rateLimit = before.rateLimit } = limit;
    const columns = toColumns({ key: limit.key, concurrency, rateLimit });
    if (toColumns(before).every((value, index) => value === columns[index])) return;
    const revision = this.revision + 1;
    this.stored.set('limitsRevision', revision);
    this.#sql.change.run(...columns, revision, row.key);
    if (row.window_ends_at !== null) this.#sql.moveWindowEnd.run(Math.ceil(rateLimit?.per ?? 0), row.key);
    this.hasNews = true;
  }
}

function hasExpired({ is_idle, window_ends_at }: LimitRow): boolean {
  return is_idle === 1 && (window_ends_at ?? 0) <= Date.now();
}

function toKeyLimit({ key, concurrency, rate_count: count, rate_per: per }: LimitRow): KeyLimit {
  const rateLimit = count === null || per === null ? null : { count, per };
  return { key: JSON.parse(key) as KeyLimit['key'], concurrency, rateLimit };
}

function toColumns({ concurrency, rateLimit }: KeyLimit): (number | null)[] {
  return [concurrency ?? null, rateLimit?.count ?? null, rateLimit?.per ?? null];
}

function prepareAll(database: Database) {
  const select = 'SELECT key, concurrency, rate_count, rate_per, window_ends_at, is_idle FROM limits';
  const update = (set: string) => database.prepare(`UPDATE OR FAIL limits SET ${set} WHERE key = ?`);
  return {
    find: database.prepare<LimitRow>(`${select} WHERE key = ?`),
    changed: database.prepare<LimitRow>(`${select} WHERE revision > ? + 0`),
    add: database.prepare('INSERT OR FAIL INTO limits (key, concurrency, rate_count, rate_per) VALUES (?, ?, ?, ?)'),
    change: update('concurrency = ?, rate_count = ?, rate_per = ?, revision = ?'),
    markBusy: update('is_idle = 0'),
    setWindowEnd: update('window_ends_at = ?'),
    moveWindowEnd: update('window_ends_at = ? + (SELECT max(time) FROM limit_starts WHERE key = limits.key)'),
    remove: database.prepare('DELETE FROM limits WHERE key = ?'),
    firstExpiry: database.prepare<{ window_ends_at: number }>(
      'SELECT window_ends_at FROM limits WHERE is_idle = 1 ORDER BY window_ends_at LIMIT 1',
    ),
    sweep: database.prepare(`
      DELETE FROM limits WHERE key IN (
        SELECT key FROM limits WHERE is_idle = 1 AND window_ends_at <= ? LIMIT ${MOST_SWEPT_AT_ONCE})`),
    anyStart: database.prepare<object>('SELECT 1 FROM limit_starts LIMIT 1'),
    addStart: database.prepare('INSERT OR FAIL INTO limit_starts (key, time) VALUES (?, ?)'),
    forgetStarts: database.prepare('DELETE FROM limit_starts WHERE key = ? AND time <= ? + 0'),
    starts: database.prepare<{ time: number }>(
      'SELECT time FROM limit_starts WHERE key = ? AND time > ? + 0 ORDER BY time',
    ),
  };
}
