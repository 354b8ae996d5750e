import type { JobSummary } from '../../queue/backend.js';
import { cutData } from '../../queue/cut-data.js';
import type { Database, Statement } from '../file/driver.js';
import type { FullRow } from './job-row.js';

/** A row with fewer characters is quick to read again. */
const LARGE = 16_000;
/** More than the lists of a dashboard have. */
const MOST_KEPT = 500;

/** Summaries for a view, which asks for the same jobs each second. A large row is read once for each change of it. */
export class CutSummaries {
  /** These columns come before the description, so SQLite reads none of it. One of them changes whenever that does. */
  readonly #versionAt: Statement<object>;
  /** The one that was asked for longest ago comes first. */
  readonly #kept = new Map<string, JobSummary>();

  constructor(
    database: Database,
    private readonly rowAt: Statement<FullRow>,
    private readonly toSummary: (row: FullRow) => JobSummary,
  ) {
    this.#versionAt = database.prepare(`SELECT place, id, priority, state, sort_key, enqueued_at, ready_at, started_at,
      token, runs, stopping FROM jobs WHERE place = ?`);
  }

  /** For a place that has a job. */
  at(place: number, mostData: number): JobSummary {
    const key = JSON.stringify([mostData, this.#versionAt.get(place)]);
    const known = this.#kept.get(key);
    if (known) return this.#keep(key, known);
    const row = this.rowAt.get(place)!;
    const summary = cutData(this.toSummary(row), mostData);
    return row.description.length + (row.outcome?.length ?? 0) < LARGE ? summary : this.#keep(key, summary);
  }

  #keep(key: string, summary: JobSummary): JobSummary {
    this.#kept.delete(key);
    this.#kept.set(key, summary);
    if (this.#kept.size > MOST_KEPT) this.#kept.delete(this.#kept.keys().next().value!);
    return summary;
  }
}
