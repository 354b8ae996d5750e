import { toStoredText } from '../file/format.js';
import { toStoredKey } from '../tables/limit-table.js';
import type { JobRow } from '../tables/job-row.js';
import type { Store } from '../tables/store.js';
import type { KeyBacklogs } from './key-backlogs.js';
import type { ReadJob } from './read-job.js';

/** SQLite passes over this many places in a millisecond or two. */
const PLACES_IN_A_STEP = 5000;
const MOST_JOBS_OF_KEY = 16;
const MOST_KEYS = 100;
const MOST_LOADED = 1000;

/** Stands for the jobs with no limit. */
const NO_KEY = '';

interface JobLoader {
  readonly store: Store;
  readonly loaded: { has(id: string): boolean };
  read(row: JobRow): ReadJob | undefined;
  load(job: ReadJob, sequence: undefined): void;
}

/**
 * Finds the first jobs of other keys behind a key's long backlog, well before the line is read that far.
 *
 * A job with a rule may conflict with an earlier one, and so is loaded only if no job that was passed can have a rule.
 * Otherwise the search leaves that key, so that the key's jobs keep their order.
 */
export class LookAhead {
  #nextPlace = 0;
  /** It has passed an unread job whose operation has a rule. */
  #hasPassedRule = false;
  readonly #operationsWithRules: readonly string[];
  /** How many more jobs it may load, for each stored key that it has met. */
  readonly #room = new Map<string, number>();

  /** The jobs that it has loaded, some of which may have left the manager. */
  #loadedIds: string[] = [];

  constructor(
    private readonly loader: JobLoader,
    private readonly backlogs: KeyBacklogs,
    private readonly priority: number,
  ) {
    const cores = [...loader.store.settings.operations.values()];
    this.#operationsWithRules = cores.filter(({ mayHaveRule }) => mayHaveRule).map(({ id }) => toStoredText(id));
  }

  /** All jobs before `readTo` have been read, and the last of those are of `longKey`. */
  step(readTo: number, longKey: string): void {
    if (readTo >= this.#nextPlace) {
      this.#nextPlace = readTo;
      this.#room.clear();
      this.#hasPassedRule = false;
    }
    const hadPassedRule = this.#hasPassedRule;
    this.#search(longKey);
    // The search has stopped at the first jobs that may have rules. Left there, it would be overtaken by the next page.
    if (this.#hasPassedRule && !hadPassedRule) this.#search(longKey);
  }

  #search(longKey: string): void {
    const { loader } = this;
    const { store } = loader;
    if (this.#loadedIds.length >= MOST_LOADED) this.#loadedIds = this.#loadedIds.filter((id) => loader.loaded.has(id));
    if (this.#room.size >= MOST_KEYS || this.#loadedIds.length >= MOST_LOADED) return;
    this.#room.set(longKey, 0);
    const to = Math.min(this.#nextPlace + PLACES_IN_A_STEP, store.jobs.nextPlace);
    if (to <= this.#nextPlace) return;
    const full = [...this.#room].filter(([, room]) => room === 0).map(([key]) => key);
    const watched = this.#hasPassedRule ? [] : this.#operationsWithRules;
    const rows = store.tryToRead(() =>
      store.jobs.waitingOfOtherKeys(this.priority, this.#nextPlace, to, full, watched, MOST_JOBS_OF_KEY),
    );
    if (rows === undefined) return;
    this.#nextPlace = rows.length < MOST_JOBS_OF_KEY ? to : rows.at(-1)!.place + 1;
    for (const row of rows) {
      const job = loader.read(row);
      if (job === undefined) continue;
      const key = job.description.limit ? toStoredKey(job.description.limit) : NO_KEY;
      const mayGo = job.rule === undefined || !(this.#hasPassedRule || this.backlogs.hasRules);
      const room = mayGo ? (this.#room.get(key) ?? MOST_JOBS_OF_KEY) : 0;
      this.#room.set(key, Math.max(0, room - 1));
      if (room === 0) {
        this.#hasPassedRule ||= job.core.mayHaveRule;
        continue;
      }
      this.#loadedIds.push(job.id);
      loader.load(job, undefined);
    }
  }
}
