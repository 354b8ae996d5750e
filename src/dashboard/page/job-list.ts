import { formatCount } from '../../views/row-text.js';
import { html, setAttribute, setText } from '../../views/web/dom.js';
import { KeyedList } from '../../views/web/keyed-list.js';
import type { Row } from '../frame.js';
import { createRow, ROW_CSS, type Act } from './job-row.js';
import type { ShownRow } from './row-parts.js';

/** For this long after the pointer has moved on a button, no row moves, so that a click reaches the job it meant. */
const HOLD_MS = 2000;

export const LIST_CSS = `${ROW_CSS}
  .list { display: flex; flex-direction: column; min-height: 0; overflow: clip; }
  .list > header { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 0.5em 1em; padding: 0.7em 1em; border-bottom: 1px solid var(--_border); }
  .list > header a:not([href]) { color: inherit; }
  .rows { flex: 1; min-height: 0; overflow-y: auto; scrollbar-width: thin; }
  .rows ul { container-type: inline-size; }
  .rows:focus-visible { outline-offset: -2px; }
  .empty { display: grid; height: 100%; place-items: center; padding: 1.5em 1em; color: var(--_muted); }
`;

export interface JobListOptions {
  /** They take the place of the count. */
  readonly controls?: HTMLElement;
  /** For jobs in any state. */
  readonly namesState?: boolean;
  /** The count is a link to this address, where all such jobs are listed. */
  readonly allAt?: string;
}

/** A card with a title and rows. */
export class JobList {
  readonly #extent = html('a');
  readonly #list = html('ul');
  readonly #empty: HTMLElement;
  readonly #scroller: HTMLElement;
  readonly #rows: KeyedList<ShownRow>;
  readonly element: HTMLElement;
  #shown: readonly ShownRow[] = [];
  #heldUntil = 0;

  constructor(
    title: string,
    public whenEmpty: string,
    act: Act,
    { controls, namesState = false, allAt }: JobListOptions,
  ) {
    this.#empty = html('p', { class: 'empty' });
    setAttribute(this.#extent, 'href', allAt);
    setAttribute(this.#extent, 'data-meaning', title);
    setAttribute(this.#extent, 'title', allAt && 'Search these jobs, or act on all of them');
    this.#scroller = html('div', { class: 'rows', role: 'group', 'aria-label': `${title}: rows`, tabindex: '0' });
    this.#scroller.append(this.#list, this.#empty);
    this.#rows = new KeyedList(
      this.#list,
      () => createRow(act, namesState),
      () => this.#scroller.focus({ preventScroll: true }),
    );
    const header = html(
      'header',
      {},
      html('h2', { class: 'name' }, title),
      controls ?? html('p', { class: 'note' }, this.#extent),
    );
    this.element = html('section', { class: 'card list', 'aria-label': title }, header, this.#scroller);
    this.#list.addEventListener('pointermove', ({ target }) => {
      this.#heldUntil = target instanceof HTMLButtonElement ? performance.now() + HOLD_MS : 0;
    });
    for (const type of ['click', 'pointerleave']) this.#list.addEventListener(type, () => (this.#heldUntil = 0));
  }

  /** `total` counts the jobs with no row too. */
  show(rows: readonly Row[], total: number, now: number): void {
    const fresh = new Map(rows.map((row) => [row.id, { ...row, now }]));
    const isHeld = performance.now() < this.#heldUntil;
    this.#shown = isHeld
      ? this.#shown.map((old) => fresh.get(old.id) ?? { ...old, isGone: true })
      : [...fresh.values()];
    this.#rows.update(this.#shown);
    setText(this.#empty, this.#shown.length > 0 ? '' : total > 0 ? 'The others are no longer kept' : this.whenEmpty);
    const count = formatCount(fresh.size);
    setText(this.#extent, total > fresh.size ? `${count} of ${formatCount(total)}` : fresh.size > 0 ? count : '');
  }

  /** At once, wherever the pointer is. */
  clear(): void {
    this.#heldUntil = 0;
    this.show([], 0, 0);
  }

  scrollToTop(): void {
    this.#scroller.scrollTop = 0;
  }
}
