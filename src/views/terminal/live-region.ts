import { createLogUpdate } from 'log-update';
import { soon } from '../../host/event-loop.js';
import { beforeSignal } from './interrupts.js';
import type { ProgressStream } from './progress-stream.js';
import { watchWrites } from './write-watch.js';

const HIDE_CURSOR = '\x1b[?25l';
const SHOW_CURSOR = '\x1b[?25h';
const ERASE_FROM_HERE = '\r\x1b[J';
// Should the terminal find a line wider than we do, it clips it, and the count of lines stays right.
const WRAP_OFF = '\x1b[?7l';
const WRAP_ON = '\x1b[?7h';
/** Beyond this many lines, half of the window is left to the log. */
const MODEST_HEIGHT = 12;

/** Gives at most `height` lines, none wider than `width`. */
export type Section = (width: number, height: number) => string[];

const regions = new WeakMap<ProgressStream, LiveRegion>();

/**
 * The lines under a terminal's ordinary output that are redrawn in place.
 *
 * Between frames the cursor rests on their first line. Erasing thus never goes upwards, where it would hit a logged
 * line or miss a bar whenever a resize has rewrapped the text.
 */
export class LiveRegion {
  readonly #sections = new Set<Section>();
  readonly #cleanUps: (() => void)[];
  #patch = '';
  /** It only works out what differs from the last frame. The lines are cut to size before it sees them. */
  readonly #diff = createLogUpdate(
    { write: (text: string) => (this.#patch += text), columns: Infinity, rows: Infinity } as never,
    { showCursor: true },
  );
  #height = 0;
  #isWriting = false;
  #isInMidLine = false;
  #redrawIsPlanned = false;
  #stopSignalWatch: (() => void) | undefined;

  private constructor(
    private readonly stream: ProgressStream,
    private readonly outlets: readonly ProgressStream[],
  ) {
    const redraw = (): void => {
      this.#erase();
      this.draw();
    };
    stream.on?.('resize', redraw);
    this.#cleanUps = outlets.map((outlet) => watchWrites(outlet, (endsLine) => this.#makeWay(endsLine)));
    this.#cleanUps.push(() => stream.off?.('resize', redraw));
    for (const outlet of outlets) regions.set(outlet, this);
  }

  /** Adds a section to the one region of the terminal that `stream` leads to. */
  static join(stream: ProgressStream, section: Section): LiveRegion {
    const standard: ProgressStream[] = [process.stdout, process.stderr];
    const outlets = standard.includes(stream) ? standard.filter(({ isTTY }) => isTTY) : [stream];
    const region = regions.get(stream) ?? new LiveRegion(stream, outlets);
    region.#sections.add(section);
    return region;
  }

  leave(section: Section): void {
    this.#sections.delete(section);
    this.draw();
    if (this.#sections.size > 0) return;
    for (const cleanUp of this.#cleanUps) cleanUp();
    for (const outlet of this.outlets) regions.delete(outlet);
  }

  draw(): void {
    const lines = this.#isInMidLine ? [] : this.#layOut();
    if (lines.length === 0) {
      this.#erase();
      return this.#unwatchSignals();
    }
    this.#stopSignalWatch ??= beforeSignal(() => {
      this.#erase();
      this.#unwatchSignals();
      // For a process that handles the signal, or is continued.
      this.#planRedraw();
    });
    // A patch is right only between frames of one height.
    const start = lines.length === this.#height ? '\n'.repeat(this.#height) : HIDE_CURSOR + ERASE_FROM_HERE;
    if (lines.length !== this.#height) this.#diff.done();
    this.#patch = '';
    this.#diff(lines.join('\n'));
    this.#height = lines.length;
    if (this.#patch) this.#write(`${start}${WRAP_OFF}${this.#patch}${WRAP_ON}\r\x1b[${lines.length}A`);
  }

  #layOut(): string[] {
    // The last column and the last line stay empty, since filling either makes some terminals scroll.
    const width = (this.stream.columns || 80) - 1;
    const rows = this.stream.rows || 24;
    const height = Math.min(rows - 1, Math.max(MODEST_HEIGHT, Math.floor(rows / 2)));
    const lines: string[] = [];
    for (const section of this.#sections) lines.push(...section(width, height - lines.length));
    return lines;
  }

  #makeWay(endsLine: boolean): void {
    if (this.#isWriting) return;
    this.#erase();
    this.#isInMidLine = !endsLine;
    this.#planRedraw();
  }

  #planRedraw(): void {
    if (this.#redrawIsPlanned) return;
    this.#redrawIsPlanned = true;
    soon(() => {
      this.#redrawIsPlanned = false;
      this.draw();
    });
  }

  #erase(): void {
    if (this.#height === 0) return;
    this.#height = 0;
    this.#write(ERASE_FROM_HERE + SHOW_CURSOR);
  }

  #unwatchSignals(): void {
    this.#stopSignalWatch?.();
    this.#stopSignalWatch = undefined;
  }

  #write(text: string): void {
    this.#isWriting = true;
    try {
      this.stream.write(text);
    } finally {
      this.#isWriting = false;
    }
  }
}
