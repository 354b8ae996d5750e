import type { FrameSource } from './frame-source.js';
import type { Filter } from './frame.js';

/** A stream then ends and the page asks for another, so that `authorize` is asked again and a dead reader is let go. */
const LIFETIME_MS = 30_000;

/** The frames of one page, as server-sent events. Each is made only when the reader asks, so a slow one gets fewer. */
export class FrameStream {
  readonly #closed = new AbortController();
  readonly #lifetime = setTimeout(() => this.close(), LIFETIME_MS).unref();
  #isDue = true;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #wake: (() => void) | undefined;

  constructor(
    private readonly source: FrameSource,
    private readonly filter: Filter,
    private cursor: number,
  ) {}

  get closed(): AbortSignal {
    return this.#closed.signal;
  }

  /** Nothing once it is closed. It never rejects. */
  async next(): Promise<string | undefined> {
    if (!this.#isDue) await new Promise<void>((resolve) => (this.#wake = resolve));
    if (this.closed.aborted) return undefined;
    this.#isDue = false;
    clearTimeout(this.#timer);
    const frame = await this.source.read(this.filter, this.cursor);
    if (this.closed.aborted) return undefined;
    if ('timeline' in frame) this.cursor = frame.timeline.cursor;
    this.#timer = setTimeout(() => this.hurry(), this.source.subject.interval).unref();
    return `data: ${JSON.stringify(frame)}\n\n`;
  }

  /** Makes the next frame due now. */
  hurry(): void {
    this.#isDue = true;
    this.#wake?.();
  }

  close(): void {
    clearTimeout(this.#lifetime);
    clearTimeout(this.#timer);
    this.#closed.abort();
    this.hurry();
  }
}
