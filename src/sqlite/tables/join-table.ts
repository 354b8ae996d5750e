import type { Database, Statement } from '../file/driver.js';
import { toStoredText } from '../file/format.js';

/** A condition: an unfinished job has joined the one with that id. */
export function isJoined(id: string): string {
  return `EXISTS (
    SELECT 1 FROM joins CROSS JOIN jobs AS living ON living.id = joiner
    WHERE joins.job = ${id} AND (living.state IN ('running', 'waiting') OR living.state = 'sleeping'))`;
}

/** Which stored jobs have joined which. A joiner may run again after a restart, and must then find the same results. */
export class JoinTable {
  readonly #add: Statement;
  readonly #isKept: Statement<{ is_kept: number }>;

  constructor(database: Database) {
    this.#add = database.prepare('INSERT OR IGNORE INTO joins (joiner, job) SELECT ?, id FROM jobs WHERE id = ?');
    this.#isKept = database.prepare(`SELECT ${isJoined('?')} AS is_kept`);
  }

  add(joinerId: string, id: string): void {
    this.#add.run(toStoredText(joinerId), toStoredText(id));
  }

  isKept(id: string): boolean {
    return this.#isKept.get(toStoredText(id))!.is_kept === 1;
  }
}
