/** A button or link, and where it is in the window. */
export interface Control {
  readonly element: Element;
  readonly meaning: string;
  readonly box: DOMRect;
}

export interface Point {
  readonly clientX: number;
  readonly clientY: number;
}

export const CONTROLS = 'button, a[href]';

/** What pressing a control does, as far as its words tell. `data-meaning` takes their place. */
export function meaningOf(element: Element): string {
  return element.getAttribute('data-meaning') ?? `${element.getAttribute('aria-label')} ${element.textContent}`;
}

/** The controls that are laid out under these roots. */
export function measureControls(roots: Iterable<ParentNode>): Control[] {
  return [...roots]
    .flatMap((root) => [...root.querySelectorAll(CONTROLS)])
    .map((element) => ({ element, meaning: meaningOf(element), box: element.getBoundingClientRect() }))
    .filter(({ box }) => box.width > 0);
}

export function covers({ box }: Control, { clientX, clientY }: Point): boolean {
  // A pixel more, since a pointer's place may be rounded.
  return clientX >= box.left - 1 && clientX <= box.right + 1 && clientY >= box.top - 1 && clientY <= box.bottom + 1;
}

export function isSameControl(a: Control, b: Control | undefined): boolean {
  return a.element === b?.element && a.meaning === b.meaning;
}

export function isInSamePlace({ box: a }: Control, { box: b }: Control): boolean {
  return a.x === b.x && a.y === b.y && a.width === b.width && a.height === b.height;
}

/** A number that changes when the window is resized, or anything around these controls is scrolled. */
export function viewpointOf(controls: readonly Control[], view: Window): number {
  const ancestors = new Set<Element>();
  for (const { element } of controls) {
    for (let next = parentOf(element); next && !ancestors.has(next); next = parentOf(next)) ancestors.add(next);
  }
  const size = view.innerWidth + view.innerHeight / 3;
  return [...ancestors].reduce((sum, { scrollTop, scrollLeft }) => sum + scrollTop + scrollLeft, size);
}

function parentOf(element: Element): Element | undefined {
  return element.parentElement ?? (element.parentNode as ShadowRoot | null)?.host;
}
