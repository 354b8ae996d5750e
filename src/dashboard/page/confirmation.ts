import { button, html, setText } from '../../views/web/dom.js';

export const CONFIRMATION_CSS = `
  dialog.card { width: min(28em, 100% - 2em); padding: 1.25em; color: inherit; box-shadow: var(--_shadow); }
  dialog::backdrop { background: #0007; }
  dialog h2.name { font-size: 1.15em; }
  dialog p { margin-block: 0.5em 1.25em; overflow-wrap: anywhere; }
  dialog div { display: flex; flex-wrap: wrap; justify-content: end; gap: 0.5em; }
`;

/** Asks before an action that reaches many jobs or cannot be undone. */
export class Confirmation {
  readonly #question = html('h2', { class: 'name', id: 'question' });
  readonly #explanation = html('p', { id: 'explanation' });
  readonly #yes = button('', () => this.#answer(true), { class: 'primary' });
  /** It gets the focus, so that a key which was pressed twice confirms nothing. */
  readonly #no = button('Go back', () => this.#answer(false), { autofocus: '' });
  readonly element = html(
    'dialog',
    { class: 'card', role: 'alertdialog', 'aria-labelledby': 'question', 'aria-describedby': 'explanation' },
    this.#question,
    this.#explanation,
    html('div', {}, this.#no, this.#yes),
  );
  #resolve: ((isConfirmed: boolean) => void) | undefined;

  constructor() {
    this.element.addEventListener('close', () => this.element.open || this.dismiss());
  }

  /** `deed` is such as "Retry 3 jobs". */
  ask(deed: string, explanation: string): Promise<boolean> {
    this.dismiss();
    setText(this.#question, `${deed}?`);
    setText(this.#explanation, explanation);
    setText(this.#yes, deed);
    this.element.showModal();
    return new Promise((resolve) => (this.#resolve = resolve));
  }

  dismiss(): void {
    this.#answer(false);
  }

  #answer(isConfirmed: boolean): void {
    this.#resolve?.(isConfirmed);
    this.#resolve = undefined;
    this.element.close();
    this.#explanation.textContent = '';
  }
}
