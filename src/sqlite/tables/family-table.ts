import type { Database, Statement } from '../file/driver.js';
import { toStoredText } from '../file/format.js';
import { readDescription } from './job-row.js';

/** The index of `description.families`. It knows a job by its first place, so only a new description changes it. */
export class FamilyTable {
  readonly #add: Statement;
  readonly #clear: Statement;

  constructor(database: Database) {
    const firstPlace = 'SELECT coalesce(first_place, place) FROM jobs WHERE place = ?';
    this.#add = database.prepare(`INSERT OR IGNORE INTO families (first_place, family) VALUES ((${firstPlace}), ?)`);
    this.#clear = database.prepare(`DELETE FROM families WHERE first_place = (${firstPlace})`);
  }

  /** A trigger could do this, but one that calls a function makes every insert of a job prepare for being undone. */
  add(place: number, description: string): void {
    if (!description.includes('"families":[')) return;
    for (const family of readDescription(description).families ?? []) this.#add.run(place, toStoredText(family));
  }

  replace(place: number, description: string): void {
    this.#clear.run(place);
    this.add(place, description);
  }
}
