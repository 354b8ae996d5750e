import type { BulkAction } from '../../queue/backend.js';
import { button, html, setAttribute, setText } from '../../views/web/dom.js';
import { hasCondition, NO_FILTER, type Filter, type FullFrame, type Listing } from '../frame.js';
import { actionButton } from './action-button.js';
import { JobList } from './job-list.js';
import { ACTION_LABELS, type Act } from './job-row.js';
import { STATE_LABELS } from './row-parts.js';

/** A search may go through all jobs, so it waits for a pause in the typing. */
const TYPING_MS = 400;

/** The states that each action can change. */
const BULK_STATES: Record<BulkAction, readonly string[]> = {
  retry: ['failed', 'canceled'],
  cancel: ['running', 'waiting', 'sleeping'],
  remove: ['waiting', 'sleeping', 'failed', 'canceled', 'succeeded'],
};

export const ALL_JOBS_CSS = `
  .controls { display: flex; flex-basis: 100%; flex-wrap: wrap; gap: 0.5em; align-items: end; }
  .controls label { display: grid; flex: 1 1 6em; max-width: 14em; gap: 0.1em; }
  .controls label:first-child { flex: 3 1 18em; max-width: 30em; }
  select, input { width: 100%; height: 2em; padding: 0.2em 0.5em; border: 1px solid var(--_border); border-radius: calc(var(--_radius) * 0.6); background: var(--_background); color: var(--_text); font: inherit; }
  @media (pointer: coarse) { select, input { height: 2.75em; } }
  .all footer, .bulk, .pager { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5em; }
  .all footer { padding: 0.6em 1em; border-top: 1px solid var(--_border); }
  .pager { margin-inline-start: auto; }
  /* With the state among them, the figures would leave a name only a few letters. */
  @container (max-width: 30em) { .all .body { grid-template-columns: minmax(0, 1fr); } }
`;

export interface AllJobsListener {
  readonly act: Act;
  actOnMatches(action: BulkAction, filter: Filter): void;
  filterChanged(filter: Filter): void;
}

/** The jobs that match a filter, a page at a time, with the actions on all of them. */
export class AllJobs {
  readonly #fields = {
    search: html('input', { type: 'search', maxlength: '500' }),
    family: html('input', { type: 'search', placeholder: 'Any', maxlength: '1000' }),
    state: html(
      'select',
      { 'aria-label': 'State' },
      ...Object.entries({ '': 'Any', ...STATE_LABELS }).map(([value, label]) => html('option', { value }, label)),
    ),
    operation: html('input', { type: 'search', list: 'operations', placeholder: 'Any', maxlength: '500' }),
  };
  readonly #operationLabel = labelled('Operation', this.#fields.operation);
  readonly #suggestions = html('datalist', { id: 'operations' });
  readonly #bulkButtons = (['retry', 'cancel', 'remove'] as const).map((action) => ({
    action,
    element: actionButton(`${ACTION_LABELS[action]} all…`, () => this.#actOnMatches(action)),
  }));
  readonly #previous = button('Previous', () => this.#starts.length > 0 && this.#turnTo(this.#starts.slice(0, -1)));
  readonly #next = button('Next', () => this.#nextStart && this.#turnTo([...this.#starts, this.#nextStart]));
  readonly #number = html('span', { class: 'note', role: 'status' });
  readonly #list: JobList;
  readonly element: HTMLElement;
  /** Where each page after the first began, up to the one that is shown. */
  #starts: string[] = [];
  #nextStart: string | undefined;
  #typing: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly listener: AllJobsListener) {
    const { search, family, state, operation } = this.#fields;
    const labels = [labelled('Name or id', search), labelled('Family', family), labelled('State', state)];
    const controls = html(
      'div',
      { class: 'controls', role: 'search' },
      ...labels,
      this.#operationLabel,
      this.#suggestions,
    );
    state.addEventListener('input', () => this.#turnTo([]));
    for (const field of [search, family, operation]) {
      field.addEventListener('input', () => {
        clearTimeout(this.#typing);
        this.#typing = setTimeout(() => this.#turnTo([]), TYPING_MS);
      });
    }
    this.#list = new JobList('All jobs', '', listener.act, { controls, namesState: true });
    this.element = this.#list.element;
    this.element.classList.add('all');
    const bulk = html('div', { class: 'bulk' }, ...this.#bulkButtons.map(({ element }) => element));
    this.element.append(
      html('footer', {}, bulk, html('div', { class: 'pager' }, this.#previous, this.#number, this.#next)),
    );
  }

  get filter(): Filter {
    const entries = Object.entries(this.#fields).map(([name, { value }]) => [name, value.trim()]);
    return { ...NO_FILTER, ...Object.fromEntries(entries), after: this.#starts.at(-1) ?? '' } as Filter;
  }

  /** Takes the filter of a new address, and says whether that is another one. The same filter keeps its page. */
  setFilter(filter: Filter): boolean {
    const before = JSON.stringify(this.filter);
    clearTimeout(this.#typing);
    for (const name of ['search', 'family', 'state', 'operation'] as const) this.#fields[name].value = filter[name];
    if (JSON.stringify(this.filter) === before) return false;
    this.#starts = [];
    this.clear();
    return true;
  }

  show({ rows, next, operations, problem }: Listing, { noun, readOnly, timeline }: FullFrame): void {
    const { filter } = this;
    const isManager = noun === 'manager';
    const isIdle = isManager && !hasCondition(filter);
    this.#nextStart = next;
    this.#list.whenEmpty = problem ?? (isIdle ? 'Search for a job, or choose a state' : 'No job matches');
    this.#list.show(rows, rows.length, timeline.wallTime);
    this.element.classList.toggle('idle', isIdle);
    // A manager has no operations, and keeps no job that has ended but for the latest failures.
    this.#operationLabel.hidden = isManager;
    for (const option of this.#fields.state.options)
      option.hidden = isManager && (option.value === 'succeeded' || option.value === 'canceled');
    for (const { action, element } of this.#bulkButtons) {
      const fits = hasCondition(filter) && (!filter.state || BULK_STATES[action].includes(filter.state));
      element.hidden = readOnly || !fits || (isManager && action === 'remove');
    }
    setText(this.#number, `Page ${this.#starts.length + 1}`);
    setAttribute(this.#previous, 'aria-disabled', String(this.#starts.length === 0));
    setAttribute(this.#next, 'aria-disabled', String(next === undefined));
    if (this.#suggestions.textContent !== operations.join('')) {
      this.#suggestions.replaceChildren(...operations.map((operation) => html('option', {}, operation)));
    }
  }

  /** Until the next frame. */
  clear(): void {
    this.#nextStart = undefined;
    this.#list.whenEmpty = 'Searching…';
    this.#list.clear();
    this.#list.scrollToTop();
    this.#suggestions.replaceChildren();
  }

  focusSearch(): void {
    this.element.scrollIntoView({ block: 'nearest' });
    this.#fields.search.focus({ preventScroll: true });
  }

  #actOnMatches(action: BulkAction): void {
    this.listener.actOnMatches(action, { ...this.filter, after: '' });
  }

  #turnTo(starts: string[]): void {
    clearTimeout(this.#typing);
    this.#starts = starts;
    this.clear();
    this.listener.filterChanged(this.filter);
  }
}

function labelled(title: string, field: HTMLElement): HTMLElement {
  return html('label', {}, html('span', { class: 'note' }, title), field);
}
