// Strings become text nodes here, and are never parsed as markup.
type Attributes = Readonly<Record<string, string>>;

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Node[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function button(label: string, onClick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  const element = html('button', { type: 'button', part: 'button', ...attributes }, label);
  element.addEventListener('click', onClick);
  return element;
}

/** Hides the element while it has no text. The same text is left alone, for selections and screen readers. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text;
  element.toggleAttribute('hidden', text === '');
}

export function setAttribute(element: Element, name: string, value: string | undefined): void {
  if (value === undefined) element.removeAttribute(name);
  else if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

/** What has the focus, inside shadow roots too. */
export function focusedElementOf({ activeElement }: DocumentOrShadowRoot): Element | undefined {
  return (activeElement?.shadowRoot && focusedElementOf(activeElement.shadowRoot)) ?? activeElement ?? undefined;
}

function fill<Made extends Element>(element: Made, attributes: Attributes, children: (Node | string)[]): Made {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
