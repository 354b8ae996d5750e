import type { QueueLimits } from '../durable/limits.js';
import type { Database, Statement } from './driver.js';

export interface StoredSettings {
  readonly suspended: boolean;
  readonly limits: QueueLimits;
  /** No fencing token that has been given out is as high. */
  readonly tokenCeiling: number;
}

const DEFAULTS: StoredSettings = { suspended: false, limits: {}, tokenCeiling: 0 };

/** What holds for the store as a whole. */
export class SettingsTable {
  readonly #get: Statement<{ value: string }>;
  readonly #set: Statement;

  constructor(database: Database) {
    this.#get = database.prepare('SELECT value FROM settings WHERE name = ?');
    this.#set = database.prepare('INSERT OR REPLACE INTO settings (name, value) VALUES (?, ?)');
  }

  get<Name extends keyof StoredSettings>(name: Name): StoredSettings[Name] {
    const row = this.#get.get(name);
    return row ? (JSON.parse(row.value) as StoredSettings[Name]) : DEFAULTS[name];
  }

  set<Name extends keyof StoredSettings>(name: Name, value: StoredSettings[Name]): void {
    this.#set.run(name, JSON.stringify(value));
  }
}
