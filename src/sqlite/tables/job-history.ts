import { MOST_LOG_LINES } from '../../operations/run-log.js';
import type { StoredFailure, StoredLogLine } from '../../queue/backend.js';
import { MOST_FAILURES_KEPT } from '../../queue/job-details.js';
import type { Database } from '../file/driver.js';
import { toStoredText } from '../file/format.js';
import { parse, readOutcome } from './job-row.js';

/** For all the failures of one job, since each may take a megabyte. The oldest make room, and the latest always stays. */
const MOST_FAILURE_BYTES = 1024 * 1024;

/** The logs of jobs, and the failures of their earlier attempts. A trigger removes them with their job. */
export class JobHistory {
  readonly #sql: ReturnType<typeof prepareAll>;

  constructor(database: Database) {
    this.#sql = prepareAll(database);
  }

  /** A batch is one row, so a flood costs few writes. It does nothing unless the run with `token` still has the job. */
  addLines(place: number, token: number, lines: readonly StoredLogLine[]): void {
    const job = this.#sql.runningJob.get(place, token)?.id;
    if (job === undefined) return;
    const total = (this.#sql.lineCount.get(job)!.total ?? 0) + lines.length;
    this.#sql.addLines.run(job, total, JSON.stringify(lines));
    if (total > MOST_LOG_LINES) this.#sql.trimLines.run(job, total - MOST_LOG_LINES);
  }

  /** For a running job that is about to be put off until its next attempt. */
  addFailure(place: number, outcome: string): void {
    if (this.#sql.addFailure.run(Date.now(), outcome, Buffer.byteLength(outcome), place).changes > 0) this.#trim(place);
  }

  /** For a failed job that is about to be retried. With a function such as `length`, SQLite would prepare to undo it. */
  keepFinalFailure(place: number, outcome: string): void {
    this.#sql.keepFinalFailure.run(Buffer.byteLength(outcome), place);
    this.#trim(place);
  }

  linesOf(id: string): StoredLogLine[] {
    const batches = this.#sql.lines.all(toStoredText(id)).map(({ lines }) => parse(lines));
    return batches.flatMap((lines) => (Array.isArray(lines) ? (lines as StoredLogLine[]) : [])).slice(-MOST_LOG_LINES);
  }

  failuresOf(id: string): StoredFailure[] {
    const rows = this.#sql.failures.all(toStoredText(id));
    return rows.map(({ attempt, time, outcome }) => ({ attempt, time, outcome: readOutcome(outcome) }));
  }

  #trim(place: number): void {
    let total = 0;
    this.#sql.failureSizes.all(place).forEach(({ sequence, bytes }, newer) => {
      total += bytes;
      if (newer >= MOST_FAILURES_KEPT || (newer > 0 && total > MOST_FAILURE_BYTES))
        this.#sql.removeFailure.run(sequence);
    });
  }
}

function prepareAll(database: Database) {
  const insertFailure = 'INSERT OR FAIL INTO failures (job, attempt, time, outcome, bytes)';
  return {
    runningJob: database.prepare<{ id: string }>(
      `SELECT id FROM jobs WHERE place = ? AND token = ? AND state = 'running'`,
    ),
    lineCount: database.prepare<{ total: number | null }>('SELECT max(total) AS total FROM logs WHERE job = ?'),
    addLines: database.prepare('INSERT OR FAIL INTO logs (job, total, lines) VALUES (?, ?, ?)'),
    trimLines: database.prepare('DELETE FROM logs WHERE job = ? AND total <= ?'),
    lines: database.prepare<{ lines: string }>('SELECT lines FROM logs WHERE job = ? ORDER BY total'),
    addFailure: database.prepare(
      `${insertFailure} SELECT id, failures + 1, ?, ?, ? FROM jobs WHERE place = ? AND state = 'running'`,
    ),
    keepFinalFailure: database.prepare(`
      ${insertFailure} SELECT id, failures + (started_at IS NOT NULL), sort_key, outcome, ?
      FROM jobs WHERE place = ?`),
    failureSizes: database.prepare<{ sequence: number; bytes: number }>(
      `SELECT sequence, bytes FROM failures WHERE job = (SELECT id FROM jobs WHERE place = ?) ORDER BY sequence DESC`,
    ),
    removeFailure: database.prepare('DELETE FROM failures WHERE sequence = ?'),
    failures: database.prepare<{ attempt: number; time: number; outcome: string }>(
      'SELECT attempt, time, outcome FROM failures WHERE job = ? ORDER BY sequence',
    ),
  };
}
