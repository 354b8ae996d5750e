export interface ItemView<Item> {
  /** It takes the focus from a neighbour that goes, so it must be focusable. */
  readonly element: HTMLElement;
  update(item: Item): void;
}

/** Keeps one child of `container` for each id, and the focus where it is. */
export class KeyedList<Item extends { readonly id: string }> {
  readonly #shown = new Map<string, { view: ItemView<Item>; item?: Item }>();

  constructor(
    private readonly container: HTMLElement,
    private readonly createView: (id: string) => ItemView<Item>,
    /** Takes the focus when the last item goes with it. */
    private readonly focusElsewhere: () => void,
  ) {}

  elementOf(id: string): HTMLElement | undefined {
    return this.#shown.get(id)?.view.element;
  }

  update(items: readonly Item[]): void {
    const { activeElement } = this.container.getRootNode() as ShadowRoot;
    const children = [...this.container.children];
    const focused = children.find((child) => child.contains(activeElement));

    const ids = new Set(items.map(({ id }) => id));
    for (const [id, { view }] of this.#shown) {
      if (ids.has(id)) continue;
      view.element.remove();
      this.#shown.delete(id);
    }
    const elements = items.map((item) => this.#render(item));
    this.#arrange(elements, focused);

    if (!focused || focused.parentNode) return;
    // Not the neighbour's button: a key press that was meant for one job must not cancel another.
    const neighbour = elements[children.indexOf(focused)] ?? elements.at(-1);
    if (neighbour) neighbour.focus({ preventScroll: true });
    else this.focusElsewhere();
  }

  #render(item: Item): HTMLElement {
    const shown = this.#shown.get(item.id) ?? { view: this.createView(item.id) };
    if (shown.item !== item) shown.view.update(item);
    this.#shown.set(item.id, { view: shown.view, item });
    return shown.view.element;
  }

  /** An element that is moved loses the focus, so the others move around that one. */
  #arrange(elements: readonly HTMLElement[], focused: Element | undefined): void {
    let next = this.container.firstElementChild;
    for (const element of elements) {
      if (element === next || element === focused) next = element.nextElementSibling;
      else this.container.insertBefore(element, next);
    }
  }
}
