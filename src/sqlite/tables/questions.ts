import { platform } from '#platform';
import { randomUUID } from 'node:crypto';
import type { Obstacle } from '../../queue/backend.js';
import type { Database, Statement } from '../file/driver.js';
import { fromStoredText, toStoredText } from '../file/format.js';
import type { Journal } from './journal.js';

/** The serving process may be paused or busy. */
const PATIENCE_MS = 1000;
/** A question this old was left by a process that has died. */
const STALE_MS = 60_000;

/**
 * How a store asks the process that serves why a job waits, which only that process's manager knows.
 * A question about no job only asks it to catch up with the file.
 */
export class Questions {
  readonly #add: Statement;
  readonly #remove: Statement;
  readonly #removeStale: Statement;
  readonly #setAnswer: Statement;
  readonly #answerTo: Statement<{ answer: string | null }>;
  readonly #unanswered: Statement<{ id: string; job: string | null }>;
  readonly #pending = new Map<string, (answer: Obstacle | undefined) => void>();

  constructor(
    database: Database,
    private readonly journal: Journal,
  ) {
    this.#add = database.prepare('INSERT INTO questions (id, asked_at, job) VALUES (?, ?, ?)');
    this.#remove = database.prepare('DELETE FROM questions WHERE id = ?');
    this.#removeStale = database.prepare('DELETE FROM questions WHERE asked_at < ?');
    this.#setAnswer = database.prepare('UPDATE questions SET answer = ? WHERE id = ?');
    this.#answerTo = database.prepare('SELECT answer FROM questions WHERE id = ?');
    this.#unanswered = database.prepare('SELECT id, job FROM questions WHERE answer IS NULL');
  }

  get arePending(): boolean {
    return this.#pending.size > 0;
  }

  /** Resolves with nothing if no answer comes in time. */
  ask(job: string | undefined): Promise<Obstacle | undefined> {
    return new Promise((resolve) => {
      const id = randomUUID();
      const end = (answer?: Obstacle): void => {
        if (!this.#pending.delete(id)) return;
        stopWaiting();
        this.#write(() => this.#remove.run(id));
        resolve(answer);
      };
      const stopWaiting = platform.setBackgroundTimer(end, PATIENCE_MS, true);
      this.#pending.set(id, end);
      this.#write(() => this.#add.run(id, Date.now(), job === undefined ? null : toStoredText(job)));
    });
  }

  readAnswers(): void {
    for (const [id, end] of this.#pending) {
      const answer = this.#answerTo.get(id)?.answer;
      if (answer) end((JSON.parse(answer) as Obstacle | null) ?? undefined);
    }
  }

  /** For the store that serves. An answer is written after the starts that are under way, so the asker sees those too. */
  answerAll(explain: (job: string) => Obstacle): void {
    const questions = this.#unanswered.all();
    for (const { id, job } of questions) {
      const answer = JSON.stringify(job === null ? null : explain(fromStoredText(job)));
      this.#write(() => this.#setAnswer.run(answer, id));
    }
    if (questions.length > 0) this.#write(() => this.#removeStale.run(Date.now() - STALE_MS));
  }

  #write(apply: () => unknown): void {
    this.journal.write({ apply, needsNoSync: true, refused() {} });
  }
}
