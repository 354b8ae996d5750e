import { describeLane, describeName, formatDuration } from '../timeline/timeline-text.js';
import type { Bar } from '../timeline/timeline.js';
import { html, setAttribute, svg } from './dom.js';

/** The picture is this many units wide, whatever its width on the page, and each lane is `LANE` units high. */
const WIDTH = 1000;
const LANE = 28;
const RUN_TOP = 3;
const RUN_HEIGHT = 18;
const WAIT_TOP = 23;
const THINNEST = 1.5;
/** How far beside a bar a click still chooses it. */
const REACH_PX = 12;
const LABEL_FROM_PX = 60;
const MOST_LABELLED_LANES = 16;
const LAYERS = ['wait', 'blocked', 'succeeded', 'canceled', 'retried', 'running', 'failed'] as const;

export const CHART_CSS = `
  .chart { --_lane: 2em; display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 0.5em 0.6em; }
  .chart.full { --_lane: 1.6em; }
  .chart.dense { --_lane: 1.15em; }
  .lanes { display: grid; grid-auto-rows: var(--_lane); align-items: center; text-align: end; }
  .lanes span, .ticks span { color: var(--_muted); font-size: 0.8em; font-variant-numeric: tabular-nums; line-height: 1; }
  .plot { position: relative; border-radius: 2px; cursor: pointer; }
  .plot svg, .labels { position: absolute; inset: 0; width: 100%; height: 100%; }
  .labels { overflow: hidden; pointer-events: none; }
  .labels span {
    position: absolute;
    overflow: hidden;
    padding-inline: 0.4em;
    font-size: 0.8em;
    line-height: calc(var(--_lane) * ${RUN_HEIGHT / LANE / 0.8});
    text-overflow: ellipsis;
    white-space: nowrap;
  }
  .labels .running, .labels .failed { color: var(--_background); }
  .ticks { display: flex; grid-column: 2; justify-content: space-between; height: 1em; }
  .ticks span { display: flex; justify-content: center; width: 0; white-space: nowrap; }
  .ticks span:first-child { justify-content: start; }
  .ticks span:last-child { justify-content: end; }
  path { vector-effect: non-scaling-stroke; }
  path.grid { fill: none; stroke: var(--_border); opacity: 0.6; }
  path.chosen { fill: none; stroke: var(--_text); stroke-width: 2; }
  path.chosen-wait { fill: var(--_warning); fill-opacity: 0.22; stroke: var(--_warning); stroke-dasharray: 3 2; }
  .running { --_fill: var(--_accent); }
  .succeeded { --_fill: color-mix(in srgb, var(--_accent) 36%, var(--_background)); }
  .canceled { --_fill: color-mix(in srgb, var(--_muted) 30%, var(--_background)); }
  .failed { --_fill: var(--_error); }
  .retried { --_fill: color-mix(in srgb, var(--_error) 38%, var(--_background)); }
  .wait { --_fill: color-mix(in srgb, var(--_muted) 55%, var(--_background)); }
  .blocked { --_fill: var(--_warning); }
  path.layer { fill: var(--_fill); }
  @media (forced-colors: active) { .labels { forced-color-adjust: none; } }
`;

/** What is drawn: the bars that reach into the `span` before `now`. */
export interface Picture {
  readonly bars: readonly Bar[];
  readonly now: number;
  readonly span: number;
}

/** Draws all bars of one kind as a single path, so that thousands of them cost the page a handful of elements. */
export class TimelineChart {
  readonly #layers = LAYERS.map((layer) => svg('path', { class: `layer ${layer}` }));
  readonly #grid = svg('path', { class: 'grid' });
  readonly #chosen = svg('path', { class: 'chosen' });
  readonly #chosenWait = svg('path', { class: 'chosen-wait' });
  readonly #svg = svg('svg', { preserveAspectRatio: 'none', 'aria-hidden': 'true' });
  readonly #labels = html('div', { class: 'labels', 'aria-hidden': 'true' });
  readonly #lanes = html('div', { class: 'lanes', 'aria-hidden': 'true' });
  readonly #ticks = html('div', { class: 'ticks', 'aria-hidden': 'true' });
  /** The role has screen readers pass the arrow keys on. */
  readonly plot = html(
    'div',
    { class: 'plot', part: 'chart', role: 'application', tabindex: '0' },
    this.#svg,
    this.#labels,
  );
  readonly element = html('div', { class: 'chart' }, this.#lanes, this.plot, this.#ticks);
  #picture: Picture = { bars: [], now: 0, span: 1 };
  #laneCount = 1;

  constructor() {
    this.#svg.append(this.#grid, ...this.#layers, this.#chosenWait, this.#chosen);
  }

  draw(picture: Picture, laneCount: number, chosen: Bar | undefined, isLive: boolean): void {
    this.#picture = picture;
    this.#laneCount = laneCount;
    const pixel = WIDTH / (this.plot.clientWidth || WIDTH);
    this.#drawAxes(isLive);
    const paths = { ...this.#waitPaths(pixel), succeeded: '', canceled: '', retried: '', running: '', failed: '' };
    const labels: HTMLElement[] = [];
    for (const bar of picture.bars) {
      const [left, right] = this.#extentOf(bar);
      // A pixel less, to part it from the next bar.
      const width = Math.max(right - left - pixel, THINNEST * pixel);
      paths[bar.result === 'slept' ? 'succeeded' : bar.result] += box(
        left,
        width,
        bar.lane * LANE + RUN_TOP,
        RUN_HEIGHT,
      );
      if (width >= LABEL_FROM_PX * pixel && laneCount <= MOST_LABELLED_LANES) labels.push(this.#labelFor(bar));
    }
    for (const [index, layer] of LAYERS.entries()) setAttribute(this.#layers[index]!, 'd', paths[layer]);
    this.#labels.replaceChildren(...labels);
    this.#drawChoice(chosen, pixel);
  }

  /** The nearest bar in the lane under the pointer. */
  barAt({ clientX, clientY }: MouseEvent): Bar | undefined {
    const { left, top, width, height } = this.plot.getBoundingClientRect();
    const lane = Math.floor(((clientY - top) / height) * this.#laneCount);
    const x = ((clientX - left) / width) * WIDTH;
    let nearest: Bar | undefined;
    let least = (REACH_PX / width) * WIDTH;
    for (const bar of this.#picture.bars) {
      const [from, to] = this.#extentOf(bar);
      const distance = Math.max(from - x, x - to, 0);
      if (bar.lane === lane && distance <= least) [nearest, least] = [bar, distance];
    }
    return nearest;
  }

  /** Behind a backlog thousands of waits lie on each other, so each is drawn only where no later one is. */
  #waitPaths(pixel: number): Record<'wait' | 'blocked', string> {
    const paths = { wait: '', blocked: '' };
    const drawnFrom = { wait: [] as number[], blocked: [] as number[] };
    for (const { start, waited, lane, causes } of [...this.#picture.bars].sort((a, b) => b.start - a.start)) {
      const kind = causes[0]?.reason === 'rule' ? 'blocked' : 'wait';
      const [left, right] = [this.#x(start - waited), Math.min(this.#x(start), drawnFrom[kind][lane] ?? WIDTH)];
      if (right - left < pixel) continue;
      paths[kind] += box(left, right - left, lane * LANE + WAIT_TOP, 2);
      drawnFrom[kind][lane] = left;
    }
    return paths;
  }

  #x(time: number): number {
    const { now, span } = this.#picture;
    return Math.min(Math.max(0, 1 - (now - time) / span), 1) * WIDTH;
  }

  #extentOf({ start, end }: Bar): [number, number] {
    return [Math.min(this.#x(start), WIDTH - THINNEST), this.#x(end ?? Infinity)];
  }

  #drawAxes(isLive: boolean): void {
    const { span } = this.#picture;
    const lanes = Array.from({ length: this.#laneCount }, (_, lane) => lane);
    const steps = span === 60_000 ? 4 : 5;
    const ticks = Array.from({ length: steps + 1 }, (_, tick) => tick / steps);
    const height = lanes.length * LANE;
    const tickText = (tick: number): string =>
      tick < 1 ? `−${formatDuration(span * (1 - tick)).replace('.0', '')}` : isLive ? 'now' : 'paused';
    this.element.classList.toggle('full', lanes.length > 8);
    this.element.classList.toggle('dense', lanes.length > MOST_LABELLED_LANES);
    setAttribute(this.#svg, 'viewBox', `0 0 ${WIDTH} ${height}`);
    setAttribute(
      this.#grid,
      'd',
      `${ticks.map((tick) => `M${tick * WIDTH},0V${height}`).join('')}M0,${height}H${WIDTH}`,
    );
    this.#lanes.replaceChildren(...lanes.map((lane) => html('span', {}, describeLane(lane))));
    this.#ticks.replaceChildren(...ticks.map((tick) => html('span', {}, tickText(tick))));
  }

  #drawChoice(bar: Bar | undefined, pixel: number): void {
    const outline = (from: number, to: number): string => box(from, to - from, bar!.lane * LANE + RUN_TOP, RUN_HEIGHT);
    const [left, right] = bar ? this.#extentOf(bar) : [0, 0];
    setAttribute(this.#chosen, 'd', bar ? outline(left, Math.max(right, left + 3 * pixel)) : '');
    setAttribute(this.#chosenWait, 'd', bar ? outline(this.#x(bar.start - bar.waited), left) : '');
  }

  #labelFor(bar: Bar): HTMLElement {
    const [left, right] = this.#extentOf(bar);
    const label = html('span', { class: bar.result }, describeName(bar));
    label.style.left = `${(100 * left) / WIDTH}%`;
    label.style.width = `${(100 * (right - left)) / WIDTH}%`;
    label.style.top = `${(100 * (bar.lane + RUN_TOP / LANE)) / this.#laneCount}%`;
    return label;
  }
}

function box(x: number, width: number, y: number, height: number): string {
  return `M${x.toFixed(1)},${y}h${width.toFixed(1)}v${height}H${x.toFixed(1)}Z`;
}
