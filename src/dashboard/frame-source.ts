import { randomUUID } from 'node:crypto';
import { messageOf } from '../progress/errors.js';
import type { Filter, Frame, Listing, Overview } from './frame.js';
import { SharedReads } from './shared-reads.js';
import type { Subject } from './subject.js';

/** How long a frame or an action waits for the subject. */
const PATIENCE_MS = 3000;

/** Makes the frames of all pages. */
export class FrameSource {
  readonly epoch = randomUUID();
  readonly #overviews: SharedReads<Overview>;
  readonly #listings: SharedReads<Listing>;

  constructor(
    readonly subject: Subject,
    private readonly readOnly: boolean,
  ) {
    this.#overviews = new SharedReads(subject.interval / 2, 3 * subject.interval);
    this.#listings = new SharedReads(subject.interval / 2, 30 * subject.interval);
  }

  async read(filter: Filter, cursor: number): Promise<Frame> {
    const { subject, epoch, readOnly } = this;
    try {
      // All pages share the overview. So while it hangs, no number of filters can begin more reads.
      const overview = await this.patiently(() => this.#overviews.get('', () => subject.overview()));
      const listing = await this.#list(filter);
      return {
        noun: subject.noun,
        name: subject.name,
        readOnly,
        epoch,
        overview,
        listing,
        timeline: subject.timeline(cursor),
      };
    } catch (error) {
      return { problem: messageOf(error) };
    }
  }

  outdate(): void {
    this.#overviews.outdate();
    this.#listings.outdate();
  }

  /** Rejects if `ask` takes too long. */
  async patiently<Answer>(ask: () => Answer): Promise<Awaited<Answer>> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const tooLate = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`The ${this.subject.noun} has not answered yet`)), PATIENCE_MS).unref();
    });
    try {
      return await Promise.race([ask(), tooLate]);
    } finally {
      clearTimeout(timer);
    }
  }

  async #list(filter: Filter): Promise<Listing | undefined> {
    const { subject } = this;
    if (subject.list === undefined) return undefined;
    try {
      return await this.patiently(() => this.#listings.get(JSON.stringify(filter), () => subject.list!(filter)));
    } catch (error) {
      return { rows: [], operations: [], problem: messageOf(error) };
    }
  }
}
