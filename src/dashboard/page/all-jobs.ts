import { button, html, setAttribute, setText } from '../../views/web/dom.js';
import { NO_FILTER, type Filter, type Listing } from '../frame.js';
import { JobList } from './job-list.js';
import { STATE_LABELS, type Act } from './job-row.js';

/** A search may go through all jobs, so it waits for a pause in the typing. */
const TYPING_MS = 400;

export const ALL_JOBS_CSS = `
  .controls, .controls label, .pager { display: flex; align-items: center; gap: 0.5em; }
  .controls { flex-wrap: wrap; gap: 0.5em 1.25em; }
  select, input { min-height: 2em; padding: 0.2em 0.5em; border: 1px solid var(--_border); border-radius: calc(var(--_radius) * 0.6); background: var(--_background); color: var(--_text); font: inherit; }
  input { width: 11em; }
  /* With the state among them, the figures would leave a name only a few letters. */
  @container (max-width: 30em) { .all .body { grid-template-columns: minmax(0, 1fr); } }
`;

/** All jobs of a cluster or a store, a page at a time, with a filter. */
export class AllJobs {
  readonly #state = html(
    'select',
    { 'aria-label': 'State' },
    ...Object.entries({ '': 'Any', ...STATE_LABELS }).map(([value, label]) => html('option', { value }, label)),
  );
  readonly #operation = html('input', { type: 'search', list: 'operations', placeholder: 'Any', maxlength: '500' });
  readonly #suggestions = html('datalist', { id: 'operations' });
  readonly #previous = button('Previous', () => this.#starts.length > 0 && this.#turnTo(this.#starts.slice(0, -1)));
  readonly #next = button('Next', () => this.#nextStart && this.#turnTo([...this.#starts, this.#nextStart]));
  readonly #number = html('span', { class: 'note', role: 'status' });
  readonly #problem = html('span', { class: 'note error' });
  readonly #list: JobList;
  readonly element: HTMLElement;
  /** Where each page after the first began, up to the one that is shown. */
  #starts: string[] = [];
  #nextStart: string | undefined;
  #typing: ReturnType<typeof setTimeout> | undefined;

  constructor(
    act: Act,
    private readonly onFilter: (filter: Filter) => void,
  ) {
    const controls = html(
      'div',
      { class: 'controls' },
      this.#problem,
      html('label', {}, html('span', { class: 'note' }, 'State'), this.#state),
      html('label', {}, html('span', { class: 'note' }, 'Operation'), this.#operation),
      this.#suggestions,
      html('div', { class: 'pager' }, this.#previous, this.#number, this.#next),
    );
    this.#state.addEventListener('input', () => this.#turnTo([]));
    this.#operation.addEventListener('input', () => {
      clearTimeout(this.#typing);
      this.#typing = setTimeout(() => this.#turnTo([]), TYPING_MS);
    });
    this.#list = new JobList('All jobs', 'No job matches', act, controls);
    this.element = this.#list.element;
    this.element.classList.add('all');
  }

  show(listing: Listing | undefined, now: number): void {
    this.element.hidden = listing === undefined;
    if (listing === undefined) return;
    const { rows, next, operations, problem = '' } = listing;
    this.#nextStart = next;
    this.#list.show(rows, rows.length, now);
    setText(this.#problem, problem);
    setText(this.#number, `Page ${this.#starts.length + 1}`);
    setAttribute(this.#previous, 'aria-disabled', String(this.#starts.length === 0));
    setAttribute(this.#next, 'aria-disabled', String(next === undefined));
    if (this.#suggestions.textContent !== operations.join('')) {
      this.#suggestions.replaceChildren(...operations.map((operation) => html('option', {}, operation)));
    }
  }

  #turnTo(starts: string[]): void {
    this.#starts = starts;
    this.#nextStart = undefined;
    this.#list.scrollToTop();
    this.onFilter({
      ...NO_FILTER,
      state: this.#state.value,
      operation: this.#operation.value.trim(),
      after: starts.at(-1) ?? '',
    });
  }
}
