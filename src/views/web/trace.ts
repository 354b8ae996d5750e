import { formatCount } from '../row-text.js';
import { html, setAttribute, svg } from './dom.js';
import { prefersReducedMotion } from './simulated-dom.js';

export interface Counts {
  readonly running: number;
  readonly waiting: number;
}

export const NO_JOBS: Counts = { running: 0, waiting: 0 };

const SAMPLE_MS = 200;
const SAMPLES = 100;
const SECONDS = (SAMPLES * SAMPLE_MS) / 1000;
const HEIGHT = 100;
/** With reduced motion, the picture changes once in this many samples instead of scrolling. */
const CALM_STEP = 10;

export const TRACE_CSS = `
  .trace { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 0.35em 0.5em; }
  .scale, .times { color: var(--_muted); font-size: 0.8em; font-variant-numeric: tabular-nums; line-height: 1; }
  .scale { position: relative; min-width: 4ch; }
  .scale span { position: absolute; inset-inline-end: 0; translate: 0 -50%; }
  .times { display: flex; grid-column: 2; justify-content: space-between; }
  svg { display: block; width: 100%; height: var(--job-trace-height, 3.5em); overflow: visible; }
  path { fill: none; stroke-width: 1.5; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
  path.axis { stroke: var(--_border); stroke-width: 2; }
  path.grid { stroke: var(--_border); stroke-width: 1; opacity: 0.6; }
  path.area { fill: var(--_accent); opacity: 0.16; }
  path.running { stroke: var(--_accent); }
  path.waiting { stroke: var(--_warning); stroke-width: 1; stroke-dasharray: 4 3; }
`;

/** A picture of the latest counts. Its timer runs only while there is something in the picture. */
export class Trace {
  readonly #area = svg('path', { class: 'area' });
  readonly #running = svg('path', { class: 'running' });
  readonly #waiting = svg('path', { class: 'waiting' });
  readonly #grid = svg('path', { class: 'grid' });
  readonly #picture = svg(
    'svg',
    { part: 'trace', role: 'img', viewBox: `0 0 ${SAMPLES - 1} ${HEIGHT}`, preserveAspectRatio: 'none' },
    this.#grid,
    this.#area,
    this.#waiting,
    this.#running,
    // On top, so that it covers the lines where they are at zero.
    svg('path', { class: 'axis', d: `M0,${HEIGHT}H${SAMPLES - 1}` }),
  );
  // The picture's label says what these two do.
  readonly #scale = html('div', { class: 'scale', 'aria-hidden': 'true' });
  readonly #times = html(
    'div',
    { class: 'times', 'aria-hidden': 'true' },
    ...[`−${SECONDS} s`, `−${SECONDS / 2} s`, 'now'].map((text) => html('span', {}, text)),
  );
  readonly element = html('div', { class: 'trace' }, this.#scale, this.#picture, this.#times);
  #scaleTop = 0;
  readonly #samples = new Array<Counts>(SAMPLES);
  #current = NO_JOBS;
  /** The most since the last sample, so that a short burst leaves a mark. */
  #peak = NO_JOBS;
  #ticks = 0;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor() {
    this.clear();
  }

  record(counts: Counts): void {
    this.#current = counts;
    this.#peak = most(this.#peak, counts);
    if (hasJobs(counts)) this.#timer ??= setInterval(() => this.#sample(), SAMPLE_MS);
  }

  clear(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#current = this.#peak = NO_JOBS;
    this.#samples.fill(NO_JOBS);
    this.#ticks = 0;
    this.#draw();
  }

  #sample(): void {
    this.#samples.shift();
    this.#samples.push(this.#peak);
    this.#peak = this.#current;
    if (!this.#samples.some(hasJobs)) return this.clear();
    if (this.#ticks++ % CALM_STEP === 0 || !prefersReducedMotion()) this.#draw();
  }

  #draw(): void {
    const peak = this.#samples.reduce(most);
    const top = roundUp(Math.max(5, peak.running, peak.waiting));
    if (top !== this.#scaleTop) this.#drawScale(top);
    const line = (state: keyof Counts): string => {
      const heights = this.#samples.map((counts) => yOf(counts[state], top));
      return peak[state] === 0 ? '' : `M${heights.map((y, x) => `${x},${y.toFixed(1)}`).join('L')}`;
    };
    const running = line('running');
    setAttribute(this.#running, 'd', running);
    setAttribute(this.#area, 'd', running && `${running}V${HEIGHT}H0Z`);
    setAttribute(this.#waiting, 'd', line('waiting'));
    const summary = `at most ${formatCount(peak.running)} running and ${formatCount(peak.waiting)} waiting`;
    setAttribute(this.#picture, 'aria-label', `Last ${SECONDS} seconds: ${hasJobs(peak) ? summary : 'no jobs'}`);
  }

  #drawScale(top: number): void {
    this.#scaleTop = top;
    const halfway = Math.expm1(Math.log1p(top) / 2);
    const marks = [top, roundUp(halfway * 0.65), 0];
    const labels = marks.map((count) => {
      const label = html('span', {}, count.toLocaleString('en', { notation: 'compact' }));
      label.style.top = `${(100 * yOf(count, top)) / HEIGHT}%`;
      return label;
    });
    this.#scale.replaceChildren(...labels);
    setAttribute(this.#grid, 'd', marks.map((count) => `M0,${yOf(count, top).toFixed(1)}H${SAMPLES - 1}`).join(''));
  }
}

/** Logarithmic, so that a few running jobs still show beside thousands of waiting ones. */
function yOf(count: number, top: number): number {
  return HEIGHT * (1 - Math.log1p(count) / Math.log1p(top));
}

/** To the next of 1, 2, 5, 10, 20 and so on. */
function roundUp(count: number): number {
  const power = 10 ** Math.max(0, Math.floor(Math.log10(count)));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= count)!;
}

function hasJobs({ running, waiting }: Counts): boolean {
  return running + waiting > 0;
}

function most(a: Counts, b: Counts): Counts {
  return { running: Math.max(a.running, b.running), waiting: Math.max(a.waiting, b.waiting) };
}
