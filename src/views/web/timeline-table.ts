import { formatCount } from '../row-text.js';
import {
  describeLane,
  describeName,
  describeResult,
  describeWait,
  formatClock,
  formatDuration,
} from '../timeline/timeline-text.js';
import type { Bar } from '../timeline/timeline.js';
import { html, setText } from './dom.js';
import { KeyedList } from './keyed-list.js';

const MOST_ROWS = 100;
const COLUMNS = ['Job', 'Worker', 'Started', 'Ran', 'Result', 'Waited'];

export const TABLE_CSS = `
  summary { width: fit-content; padding-block: 0.25em; cursor: pointer; }
  .scroller { max-height: 20em; overflow: auto; }
  table { width: 100%; min-width: 40em; border-collapse: collapse; font-size: 0.93em; font-variant-numeric: tabular-nums; }
  caption { padding-block: 0.4em; color: var(--_muted); text-align: start; }
  th, td { padding: 0.3em 1em 0.3em 0; border-top: 1px solid var(--_border); text-align: start; vertical-align: top; }
  td:is(:first-child, :last-child) { overflow-wrap: anywhere; }
`;

/** The timeline as text. It is filled only while it is open. */
export class TimelineTable {
  readonly #caption = html('caption');
  readonly #body = html('tbody');
  readonly #rows = new KeyedList<{ id: string; cells: string[] }>(this.#body, createRow, () => {});
  readonly element = html(
    'details',
    {},
    html('summary', { class: 'note' }, 'Runs as a table'),
    html(
      'div',
      { class: 'scroller', role: 'group', 'aria-label': 'Runs', tabindex: '0' },
      html(
        'table',
        {},
        this.#caption,
        html('thead', {}, html('tr', {}, ...COLUMNS.map((column) => html('th', { scope: 'col' }, column)))),
        this.#body,
      ),
    ),
  );

  show(bars: readonly Bar[], now: number, wallTime: number): void {
    const latest = this.element.open
      ? [...bars].sort((a, b) => b.start - a.start || b.id - a.id).slice(0, MOST_ROWS)
      : [];
    setText(
      this.#caption,
      bars.length > MOST_ROWS ? `The latest ${MOST_ROWS} of ${formatCount(bars.length)}` : 'The latest first',
    );
    this.#rows.update(
      latest.map((bar) => ({
        id: String(bar.id),
        cells: [
          describeName(bar),
          describeLane(bar.lane),
          formatClock(wallTime - (now - bar.start)),
          formatDuration((bar.end ?? now) - bar.start),
          describeResult(bar),
          describeWait(bar),
        ],
      })),
    );
  }
}

function createRow() {
  const cells = COLUMNS.map(() => html('td'));
  return {
    element: html('tr', {}, ...cells),
    update(row: { cells: string[] }): void {
      for (const [index, cell] of cells.entries())
        if (cell.textContent !== row.cells[index]) cell.textContent = row.cells[index]!;
    },
  };
}
