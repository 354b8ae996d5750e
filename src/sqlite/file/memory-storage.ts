import { loadDriver, type Database, type Statement } from './driver.js';
import { migrate } from './migration.js';
import type { Storage } from './storage.js';

export const IN_MEMORY = ':memory:';

/** The storage of a store for tests. Nobody else can reach it, so there is nothing to guard. */
export class MemoryStorage implements Storage {
  readonly path = IN_MEMORY;
  readonly serverLock = undefined;
  readonly wasAlone = true;
  readonly isInPlace = true;
  readonly #open = loadDriver();
  readonly #database: Database = this.#open(IN_MEMORY, false);

  constructor() {
    migrate(this.#database, this.path);
  }

  exec(sql: string): unknown {
    return this.#database.exec(sql);
  }

  prepare<Row = never>(sql: string): Statement<Row> {
    return this.#database.prepare(sql);
  }

  close(): void {
    this.#database.close();
  }

  begin(): void {
    this.exec('BEGIN');
  }

  confirm(): void {}
  noteFailure(): void {}
  maintain(): void {}
  syncLog(): void {}

  repair(): boolean {
    return false;
  }

  haveOthersWritten(): 'no' {
    return 'no';
  }

  async copyTo(path: string, amendment: string): Promise<void> {
    this.prepare('VACUUM INTO ?').run(path);
    const copy = this.#open(path, false);
    try {
      copy.exec(amendment);
    } finally {
      copy.close();
    }
  }
}
