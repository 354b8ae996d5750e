import { formatCount } from '../row-text.js';
import { BarLog } from '../timeline/bar-log.js';
import {
  describeLane,
  describeName,
  describeResult,
  describeWait,
  formatClock,
  formatDuration,
} from '../timeline/timeline-text.js';
import { HISTORY_MS, type Bar, type RuleCost, type TimelineUpdate } from '../timeline/timeline.js';
import { button, html, setAttribute, setText } from './dom.js';
import { CHART_CSS, TimelineChart } from './timeline-chart.js';
import { barForKey } from './timeline-keys.js';
import { TABLE_CSS, TimelineTable } from './timeline-table.js';

const SPANS = new Map([
  [10_000, '10 seconds'],
  [60_000, 'minute'],
  [HISTORY_MS, '5 minutes'],
]);
const FEWEST_LANES = 4;
const LEGEND = {
  running: 'Running',
  succeeded: 'Succeeded',
  failed: 'Failed',
  retried: 'Retried',
  canceled: 'Cancelled',
  blocked: 'Wait for a rule',
  wait: 'Other wait',
};

export const TIMELINE_CSS = `${CHART_CSS}${TABLE_CSS}
  .card { container-type: inline-size; }
  .columns { display: grid; grid-template-columns: minmax(0, 1fr); }
  .main, .rules { display: grid; grid-template-columns: minmax(0, 1fr); align-content: start; gap: 0.6em; padding: 0.75em 1em; }
  .rules { border-top: 1px solid var(--_border); }
  .heading { display: flex; flex-wrap: wrap; align-items: center; gap: 0.4em 1em; min-height: 2em; }
  .heading .name { flex: 1; overflow-wrap: normal; }
  .legend { display: flex; flex-wrap: wrap; gap: 0.1em 1em; }
  .legend span::before { content: ''; display: inline-block; width: 0.8em; height: 0.8em; margin-inline-end: 0.4em; border-radius: 2px; background: var(--_fill); vertical-align: -0.05em; forced-color-adjust: none; }
  .legend :is(.wait, .blocked)::before { height: 2px; vertical-align: middle; }
  .spans { display: flex; }
  .spans button { margin-inline-start: -1px; border-radius: 0; color: var(--_muted); }
  .spans button:first-child { border-start-start-radius: calc(var(--_radius) * 0.6); border-end-start-radius: calc(var(--_radius) * 0.6); }
  .spans button:last-child { border-start-end-radius: calc(var(--_radius) * 0.6); border-end-end-radius: calc(var(--_radius) * 0.6); }
  .spans [aria-pressed='true'] { background: color-mix(in srgb, var(--_accent) 14%, var(--_background)); color: var(--_text); font-weight: 600; }
  .choice { display: flex; align-items: center; gap: 1em; min-height: 3.8em; padding: 0.45em 0.8em; border-radius: calc(var(--_radius) * 0.6); background: color-mix(in srgb, var(--_muted) 8%, var(--_background)); }
  .choice > div { flex: 1; overflow-wrap: anywhere; }
  .choice button { flex: none; }
  .rules ul { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.7em; }
  .rules li { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 0.25em 0.8em; align-items: baseline; }
  .rules code { font: 0.88em ui-monospace, monospace; overflow-wrap: anywhere; }
  .share { grid-column: 1 / -1; height: 3px; min-width: 3px; border-radius: 2px; background: var(--_warning); }
  @container (min-width: 92em) {
    .main > :is(.heading, .legend) { grid-area: 1 / 1; }
    .legend { place-self: center end; margin-inline-end: 16em; }
  }
  @container (min-width: 60em) {
    .columns { grid-template-columns: minmax(0, 1fr) 21.5em; }
    .rules { border-top: 0; border-inline-start: 1px solid var(--_border); }
  }
`;

interface Moment extends Pick<TimelineUpdate, 'now' | 'wallTime' | 'rules' | 'hasGaps'> {
  readonly bars: readonly Bar[];
}

const NOTHING: Moment = { now: 0, wallTime: 0, rules: [], bars: [] };

/** All that a timeline shows. Choosing a bar holds the picture still, while the updates go on being kept. */
export class TimelineView {
  readonly #chart = new TimelineChart();
  readonly #table = new TimelineTable();
  readonly #spanButtons = new Map(
    [...SPANS.keys()].map((span) => [span, button(formatDuration(span), () => this.#setSpan(span))]),
  );
  readonly #facts = html('span', { class: 'note' });
  readonly #name = html('span', { class: 'name' });
  readonly #wait = html('p');
  readonly #hint = html('p', { class: 'note', id: 'hint' });
  readonly #resume = button('Back to live', () => (this.#choose(undefined), this.#chart.plot.focus()));
  readonly #rules = html('ul', { 'aria-labelledby': 'rules' });
  readonly #noRules = html('p', { class: 'note' });
  readonly element = html('div', { class: 'card', part: 'card', role: 'group', 'aria-label': 'Timeline' });
  #log = new BarLog();
  #latest = NOTHING;
  #shown = NOTHING;
  #chosen: Bar | undefined;
  #span = 60_000;

  constructor() {
    const legend = Object.entries(LEGEND).map(([kind, text]) => html('span', { class: kind }, text));
    const key = html('p', { class: 'legend note', 'aria-hidden': 'true' }, ...legend);
    const heading = html(
      'div',
      { class: 'heading' },
      html('p', { class: 'name' }, 'Timeline'),
      html('div', { class: 'spans', role: 'group', 'aria-label': 'Time shown' }, ...this.#spanButtons.values()),
    );
    const told = html('div', { role: 'status' }, html('p', {}, this.#name, ' ', this.#facts), this.#wait);
    const choice = html('div', { class: 'choice', part: 'choice' }, html('div', {}, told, this.#hint), this.#resume);
    const rulesHeading = html('p', { class: 'heading name', id: 'rules' }, 'Rules that cost the most waiting');
    const main = html('div', { class: 'main' }, heading, this.#chart.element, key, choice, this.#table.element);
    const rules = html('div', { class: 'rules', part: 'rules' }, rulesHeading, this.#rules, this.#noRules);
    this.element.append(html('div', { class: 'columns' }, main, rules));

    const { plot } = this.#chart;
    plot.setAttribute('aria-describedby', 'hint');
    plot.addEventListener('click', (event) => this.#choose(this.#chart.barAt(event)));
    plot.addEventListener('keydown', (event) => this.#press(event));
    this.#table.element.addEventListener('toggle', () => this.#draw());
    this.#draw();
  }

  /** Whether the next update would look the same, unless a job starts. */
  get isEmpty(): boolean {
    return this.#latest.bars.length + this.#latest.rules.length === 0;
  }

  update({ closed, open, now, wallTime, rules, hasGaps }: TimelineUpdate): void {
    for (const bar of closed) this.#log.add(bar);
    this.#latest = { now, wallTime, rules, hasGaps, bars: [...this.#log.since(0, now), ...open] };
    if (this.#chosen === undefined) this.#choose(undefined);
  }

  clear(): void {
    this.#log = new BarLog();
    this.#latest = NOTHING;
    this.#choose(undefined);
  }

  #inSpan(): Bar[] {
    const { bars, now } = this.#shown;
    return bars.filter(({ end = now }) => end >= now - this.#span);
  }

  #setSpan(span: number): void {
    this.#span = span;
    this.#choose(this.#inSpan().find((bar) => bar === this.#chosen));
  }

  #press(event: KeyboardEvent): void {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const bar = barForKey(event.key, this.#inSpan(), this.#chosen);
    if (bar === undefined && !(event.key === 'Escape' && this.#chosen)) return;
    event.preventDefault();
    this.#choose(bar);
  }

  #choose(bar: Bar | undefined): void {
    this.#chosen = bar;
    if (bar === undefined) this.#shown = this.#latest;
    this.#draw();
  }

  #draw(): void {
    const { now, wallTime, rules, hasGaps } = this.#shown;
    const bars = this.#inSpan();
    const chosen = this.#chosen;
    // Of all that is kept, so that the height seldom changes.
    const lanes = this.#shown.bars.reduce((count, { lane }) => Math.max(count, lane + 1), FEWEST_LANES);
    const runs = bars.reduce((sum, { crowd }) => sum + (crowd?.runs ?? 1), 0);
    const summary = `${runs === 0 ? 'No' : formatCount(runs)} ${runs === 1 ? 'run' : 'runs'} in the last ${SPANS.get(this.#span)}`;
    this.#chart.draw({ bars, now, span: this.#span }, lanes, chosen, chosen === undefined);
    this.#table.show(bars, now, wallTime);
    setAttribute(this.#chart.plot, 'aria-label', summary);
    for (const [span, element] of this.#spanButtons) setAttribute(element, 'aria-pressed', String(span === this.#span));
    const gaps = hasGaps ? ', and more that came too fast to be read' : '';
    const advice = runs > 0 ? ' Choose a bar, by a click or the arrow keys, to see what it waited for.' : '';
    setText(this.#hint, chosen ? '' : `${summary}${gaps}.${advice}`);
    this.#tellOf(chosen);
    this.#listRules(rules);
  }

  #tellOf(bar: Bar | undefined): void {
    const { now, wallTime } = this.#shown;
    const facts = bar && [
      describeResult(bar),
      `ran ${formatDuration((bar.end ?? now) - bar.start)} from ${formatClock(wallTime - (now - bar.start))}`,
      `worker ${describeLane(bar.lane)}`,
    ];
    const lead = bar?.crowd ? `Among them, ${bar.name} waited` : 'Waited';
    setText(this.#name, bar ? describeName(bar) : '');
    setText(this.#facts, facts?.join(' · ') ?? '');
    setText(this.#wait, bar ? `${lead} ${describeWait(bar)}` : '');
    this.#resume.hidden = bar === undefined;
  }

  #listRules(rules: readonly RuleCost[]): void {
    const items = rules.map(({ rule, ms }) => {
      const share = html('span', { class: 'share' });
      share.style.width = `${(100 * ms) / rules[0]!.ms}%`;
      return html('li', {}, html('code', {}, rule), html('span', { class: 'note' }, formatDuration(ms)), share);
    });
    const asText = (nodes: Iterable<Node>): string => [...nodes].map((node) => node.textContent).join('\n');
    if (asText(items) !== asText(this.#rules.children)) this.#rules.replaceChildren(...items);
    this.#rules.hidden = rules.length === 0;
    const period = `the last ${SPANS.get(HISTORY_MS)}`;
    setText(
      this.#noRules,
      rules.length === 0
        ? `No job was seen behind a rule in ${period}.`
        : `A sample of the waits in ${period}. Jobs far back in line are not counted yet.`,
    );
  }
}
