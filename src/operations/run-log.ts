import { messageOf } from '../progress/errors.js';
import { ReportPacer } from './report-pacer.js';

export const MOST_LOG_LINES = 1000;
export const LONGEST_LOG_LINE = 1000;

export interface LogLine {
  /** By the wall clock. */
  readonly time: number;
  readonly text: string;
}

/** The latest lines of a run, and how many it has logged up to the last of them. */
export interface LogBatch {
  readonly lines: readonly LogLine[];
  readonly total: number;
}

/** What one run logs. It is sent in batches, and lines that a flood has pushed out by then are never sent. */
export class RunLog {
  readonly #lines: LogLine[] = [];
  #pacer: ReportPacer | undefined;
  #total = 0;
  #sent = 0;
  #hasEnded = false;

  constructor(
    private readonly interval: number,
    private readonly send: (batch: LogBatch) => void,
  ) {}

  /** It takes any value, since a slip in a log line should not fail a job that has done its work. */
  write(text: unknown): void {
    this.#add({ time: Date.now(), text: cut(typeof text === 'string' ? text : toText(text)) });
    this.#sendSoon();
  }

  /** Takes a batch from the same run's log on a thread. Batches may overlap, and may overtake each other. */
  copy({ lines, total }: LogBatch): void {
    const missing = total - this.#total;
    if (missing <= 0) return;
    for (const line of lines.slice(-missing)) this.#add(line);
    this.#total = total;
    this.#sendSoon();
  }

  flush(): void {
    const unsent = this.#total - this.#sent;
    this.#sent = this.#total;
    if (unsent > 0 && !this.#hasEnded) this.send(this.#latest(unsent));
  }

  /** Sends nothing more. Gives all the lines that are kept. */
  end(): LogBatch {
    this.#hasEnded = true;
    this.#pacer?.stop();
    return this.#latest(MOST_LOG_LINES);
  }

  #sendSoon(): void {
    if (!this.#hasEnded) (this.#pacer ??= new ReportPacer(this.interval, () => this.flush())).request();
  }

  #add(line: LogLine): void {
    this.#total++;
    if (this.#lines.push(line) >= 2 * MOST_LOG_LINES) this.#lines.splice(0, MOST_LOG_LINES);
  }

  #latest(count: number): LogBatch {
    return { lines: this.#lines.slice(-Math.min(count, MOST_LOG_LINES)), total: this.#total };
  }
}

function cut(text: string): string {
  if (text.length <= LONGEST_LOG_LINE) return text;
  // Not between the two halves of one character.
  return `${text.slice(0, LONGEST_LOG_LINE - 1).replace(/[\uD800-\uDBFF]$/, '')}…`;
}

function toText(value: unknown): string {
  if (typeof value !== 'object' && typeof value !== 'function') return String(value);
  try {
    return (
      (value instanceof Error ? undefined : JSON.stringify(value)) ??
      String(value instanceof Error ? messageOf(value) : value)
    );
  } catch {
    return 'An object that JSON cannot hold';
  }
}
