import { html, setText } from '../../views/web/dom.js';
import type { ItemView } from '../../views/web/keyed-list.js';
import type { Row } from '../frame.js';

export const FACTS_CSS = `
  summary { width: fit-content; cursor: pointer; }
  dl, dd { margin: 0; }
  dt { margin-top: 0.4em; font-weight: 600; }
  dd { font: 0.9em/1.45 ui-monospace, monospace; overflow-wrap: anywhere; white-space: pre-wrap; }
`;

/** Fills a `dl` with the facts that have a text, and says whether there are any. The same ones keep their selection. */
export function showFacts(list: HTMLElement, facts: Row['details'] = {}): boolean {
  const entries = Object.entries(facts).flatMap(([title, text]) => (text ? [[title, text] as const] : []));
  if (list.textContent !== entries.flat().join(''))
    list.replaceChildren(...entries.flatMap(([title, text]) => [html('dt', {}, title), html('dd', {}, text)]));
  return entries.length > 0;
}

/** Facts that are shown on demand. */
export function createDisclosure(): ItemView<Row['details']> {
  const [summary, list] = [html('summary'), html('dl')];
  const element = html('details', { class: 'note' }, summary, list);
  const update = (facts: Row['details']): void => {
    element.hidden = !showFacts(list, facts);
    setText(summary, facts?.['Value'] ? 'Value' : 'Details');
  };
  return { element, update };
}
