import { describeActivity, describeLastFailure, describePercent, describeTimeLeft, formatCount } from '../row-text.js';
import type { ProgressRow } from '../snapshot.js';
import { html, setAttribute, setText } from './dom.js';

export const DETAILS_CSS = `
  .details { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.35em; container-type: inline-size; }
  .status { display: flex; justify-content: space-between; gap: 0 1em; min-height: 1lh; }
  .activity { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
  .figures { flex: none; margin-inline-start: auto; }
  .bar { height: 6px; overflow: hidden; border-radius: 3px; background: var(--_border); }
  .fill { height: 100%; border-radius: inherit; background: var(--_accent); transition: width 0.1s linear; }
  .bar:not([aria-valuenow]) .fill { width: 0; transition: none; }
  [data-state='running'] .bar:not([aria-valuenow]) .fill {
    width: 30%;
    margin-inline-start: 35%;
    animation: sweep 1.4s ease-in-out infinite;
  }
  .details:not([data-state='running']) .fill { background: var(--_muted); }
  /* A step has one line, so that the rows hold still, and a wait has two, since many rows may name one blocker. */
  li:not(:focus, :has(:focus-visible)) .details:not([data-state='running']) .activity {
    display: -webkit-box;
    overflow: hidden;
    -webkit-box-orient: vertical;
    -webkit-line-clamp: 2;
  }
  .details:not([data-state='running']) .activity, li:is(:focus, :has(:focus-visible)) .activity, dialog .activity {
    max-height: 4.5lh;
    overflow-y: auto;
    white-space: normal;
    overflow-wrap: anywhere;
  }
  [data-state='waiting'] .bar {
    background: repeating-linear-gradient(90deg, var(--_border) 0 6px, transparent 6px 10px);
  }
  @container (max-width: 18em) {
    .status { display: grid; grid-template-columns: minmax(0, 1fr); }
    .figures { margin: 0; }
  }
  @keyframes sweep { from { translate: -220%; } to { translate: 220%; } }
  @media (forced-colors: active) {
    .bar { height: 8px; border: 1px solid; background: Canvas; }
    .fill { forced-color-adjust: none; }
  }
`;

/** What the list and the dialog both show under a job's name. */
export class JobDetails {
  readonly #fill = html('div', { class: 'fill' });
  readonly #bar = html('div', { class: 'bar', part: 'bar', role: 'progressbar' }, this.#fill);
  readonly #activity = html('span', { class: 'activity' });
  readonly #figures = html('span', { class: 'figures' });
  readonly #lastError = html('p', { class: 'note message error bounded' });
  readonly element = html(
    'div',
    { class: 'details' },
    this.#bar,
    html('p', { class: 'note status' }, this.#activity, this.#figures),
    this.#lastError,
  );

  update(row: ProgressRow): void {
    const percent = describePercent(row);
    const jobs = row.jobCount > 1 ? `${formatCount(row.jobCount)} jobs` : '';
    setAttribute(this.element, 'data-state', row.state);
    setAttribute(this.#bar, 'aria-label', row.name || 'Job');
    setAttribute(this.#bar, 'aria-valuenow', percent ? String(parseInt(percent)) : undefined);
    this.#fill.style.width = row.fraction === undefined ? '' : `${row.fraction * 100}%`;
    setText(this.#activity, describeActivity(row));
    setAttribute(this.#activity, 'title', describeActivity(row) || undefined);
    setText(this.#figures, [jobs, percent, describeTimeLeft(row)].filter(Boolean).join(' · '));
    setText(this.#lastError, describeLastFailure(row));
  }
}
