import { focusedElementOf } from './dom.js';

export const PLACEMENT_CSS = `
  .stack.short .toast:not(:last-child) { display: none; }
`;

/**
 * Keeps the toasts off the element that has the focus. The stack goes to the other edge of the window, and if that is
 * not enough, it shows only its newest toast.
 */
export class ToastPlacement {
  #frame: number | undefined;
  #view: Window | undefined;

  constructor(
    private readonly stack: HTMLElement,
    /** Called when `isShort` has changed. */
    private readonly onChange: () => void,
  ) {}

  get isShort(): boolean {
    return this.stack.classList.contains('short');
  }

  /** To be called when the toasts have changed. It listens to the page only while there are some. */
  update(hasToasts: boolean): void {
    const view = hasToasts ? (this.stack.ownerDocument.defaultView ?? undefined) : undefined;
    for (const type of ['focusin', 'scroll', 'resize']) {
      if (view !== this.#view) this.#view?.removeEventListener(type, this.#placeSoon, true);
      view?.addEventListener(type, this.#placeSoon, true);
    }
    this.#view = view;
    if (view) this.#placeSoon();
    else this.#arrange(false);
  }

  readonly #placeSoon = (): void => {
    if (this.#frame !== undefined) return;
    // A simulated DOM may draw no frames.
    this.#frame = this.#view?.requestAnimationFrame?.(() => {
      this.#frame = undefined;
      if (this.#view) this.#place(this.#view);
    });
  };

  #place({ document, innerHeight }: Window): void {
    const focused = focusedElementOf(document);
    // Toasts that are being used hold still.
    if (focused && this.stack.contains(focused)) return;
    // A modal dialog lies above the toasts.
    if (!focused || focused === document.body || focused.closest('dialog:modal')) return this.#arrange(false);
    const target = focused.getBoundingClientRect();
    for (const isShort of [false, true]) {
      this.#arrange(isShort);
      const { top, bottom, left, right } = this.stack.getBoundingClientRect();
      const isBeside = target.right <= left || target.left >= right;
      const isClear = (by: number): boolean => isBeside || target.bottom <= top + by || target.top >= bottom + by;
      const shift = [0, innerHeight - bottom - top].find(isClear);
      if (shift !== undefined) return this.#arrange(isShort, shift);
    }
    // Something as large as an editor cannot be kept clear.
    this.#arrange(false);
  }

  #arrange(isShort: boolean, shift = 0): void {
    this.stack.style.translate = shift === 0 ? '' : `0 ${shift}px`;
    if (isShort === this.isShort) return;
    this.stack.classList.toggle('short', isShort);
    this.onChange();
  }
}
