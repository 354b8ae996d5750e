import { focusedElementOf } from './dom.js';

/** For an editor that is no text field: a character this recent means that more will follow. */
const PAUSE_MS = 1500;
const NO_TEXT = new Set(['button', 'checkbox', 'color', 'file', 'image', 'radio', 'range', 'reset', 'submit']);

/** Knows whether somebody is typing on a page, or may go on to at any moment. */
export class Typing {
  #lastCharacterAt = -Infinity;
  /** The one-line field in which the last key was Enter, which ends the typing. */
  #submitted: Element | undefined;

  constructor(private readonly page: Document) {
    page.addEventListener('keydown', this.#onKey, true);
  }

  get isUnderWay(): boolean {
    const focused = focusedElementOf(this.page);
    if (focused && takesText(focused)) return focused !== this.#submitted;
    return performance.now() - this.#lastCharacterAt < PAUSE_MS;
  }

  stop(): void {
    this.page.removeEventListener('keydown', this.#onKey, true);
  }

  readonly #onKey = ({ key, ctrlKey, metaKey, isComposing }: KeyboardEvent): void => {
    const focused = focusedElementOf(this.page);
    this.#submitted = key === 'Enter' && !isComposing && focused?.localName === 'input' ? focused : undefined;
    // A space may just press a button. Autofill sends events with no key.
    if (key?.length === 1 && key !== ' ' && !ctrlKey && !metaKey) this.#lastCharacterAt = performance.now();
  };
}

function takesText(element: Element): boolean {
  const { localName, type, readOnly, isContentEditable } = element as HTMLInputElement;
  if (localName === 'input' || localName === 'textarea') return !readOnly && !NO_TEXT.has(type);
  // The keys in a frame cannot be seen from here.
  return isContentEditable || localName === 'iframe';
}
