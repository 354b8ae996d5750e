import type { ProgressState } from '../../progress/task-progress.js';
import type { Database, Statement } from '../file/driver.js';
import { toStoredText } from '../file/format.js';

/** The latest progress of jobs, for `inspect` and for the other stores on the file. It is apart from their rows, which may be large. */
export class ProgressTable {
  readonly #set: Statement;
  readonly #get: Statement<{ state: string }>;

  constructor(database: Database) {
    this.#set = database.prepare('INSERT OR REPLACE INTO progress SELECT id, token, ? FROM jobs WHERE id = ?');
    this.#get = database.prepare(
      'SELECT progress.state FROM progress JOIN jobs ON id = job AND jobs.token = progress.token WHERE job = ?',
    );
  }

  set(id: string, progress: ProgressState): void {
    this.#set.run(JSON.stringify(progress), toStoredText(id));
  }

  /** Of the job's latest run. */
  get(id: string): ProgressState | undefined {
    const row = this.#get.get(toStoredText(id));
    return row && (JSON.parse(row.state) as ProgressState);
  }
}
