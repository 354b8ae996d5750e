import { button } from '../../views/web/dom.js';

/** A button that changes jobs. The second click of a double click is no second request. */
export function actionButton(
  label: string,
  act: () => unknown,
  attributes: Record<string, string> = {},
): HTMLButtonElement {
  const element = button(label, () => {}, attributes);
  element.addEventListener('click', ({ detail }) => detail > 1 || act());
  return element;
}
