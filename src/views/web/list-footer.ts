import { formatCount } from '../row-text.js';
import { button, html, setAttribute, setText } from './dom.js';

export const FOOTER_CSS = `
  .rest { display: flex; flex-wrap: wrap; align-items: center; gap: 0.4em 0.6em; padding-block: 0.5em; }
  .rest > :first-child { margin-inline-end: auto; }
`;

/** The line under a list that counts what has no row, with a button that shows more of it. */
export class ListFooter {
  readonly #count = html('span', { class: 'note' });
  readonly #more: HTMLButtonElement;
  readonly element: HTMLElement;

  constructor(
    private readonly noun: string,
    showMore: () => void,
  ) {
    this.#more = button('Show more', showMore);
    setAttribute(this.#more, 'aria-label', `Show more ${noun}s`);
    this.element = html('p', { class: 'rest' }, this.#count, this.#more);
  }

  update(rest: number, listed: number, canShowMore: boolean): void {
    const noun = `${listed > 0 ? 'more ' : ''}${this.noun}${rest === 1 ? '' : 's'}`;
    setText(this.#count, rest > 0 ? `${formatCount(rest)} ${noun}` : '');
    this.#more.toggleAttribute('hidden', !canShowMore);
    this.element.toggleAttribute('hidden', !(rest > 0));
  }
}
