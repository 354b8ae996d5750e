import { MOST_LOG_LINES } from '../../operations/run-log.js';
import type { StoredLogLine } from '../../queue/backend.js';
import type { Scripts } from '../storage/scripts.js';

/** Other jobs' steps share the connection, and get their turn between two calls. */
const LINES_PER_CALL = 100;

/** Stores the lines of one delivery, a call at a time. Lines that a flood pushes out meanwhile are never sent. */
export class LogWriter {
  /** Present while some lines are yet to be stored. It never rejects. */
  writing: Promise<void> | undefined;
  #unsent: StoredLogLine[] = [];
  #calls = 0;

  constructor(
    private readonly script: Scripts['log'],
    private readonly run: { readonly id: string; readonly lock: string; readonly delivery: number },
    private readonly report: (error: unknown) => void,
  ) {}

  add(lines: readonly StoredLogLine[]): void {
    this.#unsent = [...this.#unsent, ...lines].slice(-MOST_LOG_LINES);
    if (this.#unsent.length > 0) this.writing ??= this.#write();
  }

  async #write(): Promise<void> {
    const { id, lock, delivery } = this.run;
    while (this.#unsent.length > 0) {
      const lines = this.#unsent.splice(0, LINES_PER_CALL).map((line) => JSON.stringify(line));
      const batch = `${delivery} ${++this.#calls}`;
      const isStored = await this.script.run({ id, lock, batch, lines, most: MOST_LOG_LINES }).catch(this.report);
      if (!isStored) this.#unsent = [];
    }
    this.writing = undefined;
  }
}
