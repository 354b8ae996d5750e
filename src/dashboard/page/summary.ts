import { formatCount } from '../../views/row-text.js';
import { SnapshotStore } from '../../views/snapshot-store.js';
import { EMPTY_SNAPSHOT } from '../../views/snapshot.js';
import { html, setText } from '../../views/web/dom.js';
import type { FullFrame } from '../frame.js';
import { STATE_LABELS } from './row-parts.js';

const STATES = ['running', 'waiting', 'sleeping', 'succeeded', 'failed', 'canceled'] as const;

export const SUMMARY_CSS = `
  .summary { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 26em), 1fr)); gap: inherit; }
  .counts { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); overflow: clip; }
  .count { display: grid; align-content: center; margin: -1px 0 0 -1px; padding: 0.55em 1em; border: solid var(--_line); border-width: 1px 0 0 1px; }
  .count b { font-size: 1.5em; font-weight: 600; font-variant-numeric: tabular-nums; line-height: 1.25; }
  .count.running.some b { color: var(--_accent); }
  .count.failed.some b { color: var(--_error); }
  job-activity { --job-trace-height: 4.5em; }
`;

/** The number of jobs in each state, and their trace. */
export class Summary {
  readonly #counts = STATES.map((state) => {
    const [figure, extra] = [html('b'), html('span', { class: 'note' })];
    const label = html('span', { class: 'note' }, `${STATE_LABELS[state]} `);
    return {
      state,
      figure,
      extra,
      element: html('p', { class: `count ${state}` }, label, html('span', {}, figure, extra)),
    };
  });
  readonly #store = new SnapshotStore(reportError);
  readonly #activity = html('job-activity', { class: 'calm' });
  readonly element = html(
    'section',
    { class: 'summary', 'aria-label': 'Summary' },
    html('div', { class: 'card counts' }, ...this.#counts.map(({ element }) => element)),
    this.#activity,
  );

  constructor() {
    const { getSnapshot, subscribe } = this.#store;
    const ignore = (): void => {};
    this.#activity.source = { getSnapshot, subscribe, cancel: ignore, dismiss: ignore, dispose: ignore };
  }

  show({ overview: { counts, concurrency } }: FullFrame): void {
    for (const { state, figure, extra, element } of this.#counts) {
      const count = counts[state];
      setText(
        figure,
        count < 1e6
          ? formatCount(count)
          : count.toLocaleString('en', { notation: 'compact', maximumFractionDigits: 2 }),
      );
      setText(extra, state === 'running' && concurrency ? ` of ${formatCount(concurrency)}` : '');
      element.classList.toggle('some', count > 0);
    }
    this.#activity.classList.remove('unknown');
    const totals = { ...EMPTY_SNAPSHOT.totals, running: counts.running, waiting: counts.waiting };
    this.#store.publish({ ...EMPTY_SNAPSHOT, totals, busy: counts.running + counts.waiting > 0 });
  }

  clear(): void {
    for (const { figure, extra } of this.#counts) figure.textContent = extra.textContent = '';
  }

  /** Or the trace would go on drawing counts that nobody knows any more. */
  stopTrace(): void {
    this.#activity.classList.add('unknown');
    this.#store.publish(EMPTY_SNAPSHOT);
  }
}
