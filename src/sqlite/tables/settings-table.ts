import type { QueueLimits } from '../../queue/limits.js';
import type { Database, Statement } from '../file/driver.js';

export interface StoredSettings {
  readonly suspended: boolean;
  readonly limits: QueueLimits;
  /** Counts the changes to the limits of keys that were in use. */
  readonly limitsRevision: number;
  /** No fencing token that has been given out is as high. */
  readonly tokenCeiling: number;
  /** The highest place in line that a job had which has since been removed. */
  readonly lastPlace: number;
  /** Present once a second store has used the file, until one opens it alone. Changes are listed only meanwhile. */
  readonly shared: true | undefined;
  /** The store that serves, or that did until its process died. */
  readonly server: { readonly id: string; readonly pid: number } | undefined;
}

const DEFAULTS: StoredSettings = {
  suspended: false,
  limits: {},
  limitsRevision: 0,
  tokenCeiling: 0,
  lastPlace: 0,
  shared: undefined,
  server: undefined,
};

/** What holds for the store as a whole. */
export class SettingsTable {
  readonly #get: Statement<{ value: string }>;
  readonly #set: Statement;
  readonly #remove: Statement;

  constructor(database: Database) {
    this.#get = database.prepare('SELECT value FROM settings WHERE name = ?');
    this.#set = database.prepare('INSERT OR REPLACE INTO settings (name, value) VALUES (?, ?)');
    this.#remove = database.prepare('DELETE FROM settings WHERE name = ?');
  }

  get<Name extends keyof StoredSettings>(name: Name): StoredSettings[Name] {
    const row = this.#get.get(name);
    return row ? (JSON.parse(row.value) as StoredSettings[Name]) : DEFAULTS[name];
  }

  set<Name extends keyof StoredSettings>(name: Name, value: StoredSettings[Name]): void {
    if (value === undefined) this.#remove.run(name);
    else this.#set.run(name, JSON.stringify(value));
  }
}
