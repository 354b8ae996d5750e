import { formatCount } from '../../views/row-text.js';
import { html, setText } from '../../views/web/dom.js';
import { KeyedList, type ItemView } from '../../views/web/keyed-list.js';
import type { Excerpt } from '../frame.js';

/** A card of a job's view that lists the latest of something. It is hidden while there is none. */
export class ViewSection<Item> {
  readonly #extent = html('p', { class: 'note' });
  readonly #list = html('ul');
  readonly #items: KeyedList<{ id: string; item: Item }>;
  readonly element: HTMLElement;

  constructor(title: string, createItem: () => ItemView<Item>, ...aboveItems: HTMLElement[]) {
    const header = html('header', {}, html('h3', { class: 'name' }, title), this.#extent);
    const scroller = html(
      'div',
      { class: 'rows', role: 'group', 'aria-label': `${title}: rows`, tabindex: '0' },
      this.#list,
    );
    this.element = html('section', { class: 'card list', 'aria-label': title }, header, ...aboveItems, scroller);
    const createView = (): ItemView<{ item: Item }> => {
      const { element, update } = createItem();
      return { element, update: ({ item }) => update(item) };
    };
    this.#items = new KeyedList<{ id: string; item: Item }>(this.#list, createView, () =>
      scroller.focus({ preventScroll: true }),
    );
  }

  show({ items, total }: Excerpt<Item> = { items: [], total: 0 }): void {
    const first = total - items.length;
    const count = formatCount(total);
    this.element.hidden = total === 0;
    this.#items.update(items.map((item, index) => ({ id: String(first + index), item })));
    // Only a log is ever sent with a total and no items.
    if (items.length === 0)
      setText(this.#extent, `${count} ${total === 1 ? 'line' : 'lines'}, shown only with showData`);
    else setText(this.#extent, first > 0 ? `The latest ${formatCount(items.length)} of ${count}` : count);
  }
}
