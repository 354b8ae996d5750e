import { formatCount } from '../row-text.js';
import { setAttribute, svg } from './dom.js';
import { prefersReducedMotion } from './simulated-dom.js';

export interface Counts {
  readonly running: number;
  readonly waiting: number;
}

export const NO_JOBS: Counts = { running: 0, waiting: 0 };

const SAMPLE_MS = 200;
const SAMPLES = 100;
const HEIGHT = 100;
/** With reduced motion, the picture changes once in this many samples instead of scrolling. */
const CALM_STEP = 10;

export const TRACE_CSS = `
  svg { display: block; width: 100%; height: var(--job-trace-height, 3.5em); overflow: visible; }
  path { fill: none; stroke-width: 1.5; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
  path.axis { stroke: var(--_border); stroke-width: 2; }
  path.area { fill: var(--_accent); opacity: 0.16; }
  path.running { stroke: var(--_accent); }
  path.waiting { stroke: var(--_warning); stroke-dasharray: 4 3; }
`;

/** A picture of the latest counts. Its timer runs only while there is something in the picture. */
export class Trace {
  readonly #area = svg('path', { class: 'area' });
  readonly #running = svg('path', { class: 'running' });
  readonly #waiting = svg('path', { class: 'waiting' });
  readonly element = svg(
    'svg',
    { part: 'trace', role: 'img', viewBox: `0 0 ${SAMPLES - 1} ${HEIGHT}`, preserveAspectRatio: 'none' },
    this.#area,
    this.#waiting,
    this.#running,
    // On top, so that it covers the lines where they are at zero.
    svg('path', { class: 'axis', d: `M0,${HEIGHT}H${SAMPLES - 1}` }),
  );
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
    // Logarithmic, so that a few running jobs still show beside thousands of waiting ones.
    const top = Math.log1p(Math.max(4, peak.running, peak.waiting));
    const line = (state: keyof Counts): string => {
      const heights = this.#samples.map((counts) => HEIGHT * (1 - Math.log1p(counts[state]) / top));
      return peak[state] === 0 ? '' : `M${heights.map((y, x) => `${x},${y.toFixed(1)}`).join('L')}`;
    };
    const running = line('running');
    setAttribute(this.#running, 'd', running);
    setAttribute(this.#area, 'd', running && `${running}V${HEIGHT}H0Z`);
    setAttribute(this.#waiting, 'd', line('waiting'));
    const summary = `at most ${formatCount(peak.running)} running and ${formatCount(peak.waiting)} waiting`;
    const period = `Last ${(SAMPLES * SAMPLE_MS) / 1000} seconds`;
    setAttribute(this.element, 'aria-label', `${period}: ${hasJobs(peak) ? summary : 'no jobs'}`);
  }
}

function hasJobs({ running, waiting }: Counts): boolean {
  return running + waiting > 0;
}

function most(a: Counts, b: Counts): Counts {
  return { running: Math.max(a.running, b.running), waiting: Math.max(a.waiting, b.waiting) };
}
