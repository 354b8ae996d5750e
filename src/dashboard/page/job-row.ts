import { button, html, setAttribute, setText } from '../../views/web/dom.js';
import type { ItemView } from '../../views/web/keyed-list.js';
import type { JobAction, JobLink } from '../frame.js';
import { actionButton } from './action-button.js';
import { addressWith } from './address.js';
import { FACTS_CSS, showFacts } from './facts.js';
import { createBar, createRemark, describeFigures, type ShownRow } from './row-parts.js';

export const ACTION_LABELS: Record<JobAction, string> = {
  wake: 'Run now',
  cancel: 'Cancel',
  cancelAgain: 'Cancel again',
  retry: 'Retry',
  remove: 'Remove',
};

export const ROW_CSS = `${FACTS_CSS}
  li { display: flex; align-items: center; gap: 0.75em; padding: 0.55em 0.6em 0.55em 1em; border-bottom: 1px solid var(--_line); }
  li:not(:has(> button:not([hidden]))) { padding-inline-end: 1em; }
  li.gone { color: var(--_muted); text-decoration: line-through; }
  .body { display: grid; flex: 1; grid-template-columns: minmax(0, 1fr) auto; gap: 0.15em 1em; align-items: baseline; min-width: 0; }
  .body > :nth-child(n + 3) { grid-column: 1 / -1; }
  li .name { font-weight: 400; }
  li:is(.running, .failed) .name { font-weight: 600; }
  li .name a { display: -webkit-box; width: fit-content; overflow: hidden; -webkit-box-orient: vertical; -webkit-line-clamp: 2; color: inherit; text-decoration: none; }
  li .name a[href]:hover { color: var(--_accent); text-decoration: underline; }
  .remark { overflow-wrap: anywhere; }
  li:not(.running) .remark { display: -webkit-box; overflow: hidden; -webkit-box-orient: vertical; -webkit-line-clamp: 3; }
  /* A long name would push the rule out of sight. */
  .remark a { display: inline-block; max-width: min(18em, 70%); overflow: hidden; color: inherit; text-overflow: ellipsis; vertical-align: bottom; white-space: nowrap; }
  li.running .remark { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
  @container (min-width: 34em) {
    .running .body { grid-template-columns: fit-content(60%) minmax(0, 1fr) auto; column-gap: 0.75em; }
    .running .body > .remark { grid-area: 1 / 2; }
    .running .body > :nth-child(2) { grid-area: 1 / 3; }
  }
  .remark code { padding: 0.05em 0.4em; border-radius: 4px; background: color-mix(in srgb, var(--_warning) 13%, var(--_background)); color: var(--_text); font: 0.9em ui-monospace, monospace; box-decoration-break: clone; }
  .bar { height: 4px; margin-block: 0.2em; overflow: hidden; border-radius: 2px; background: var(--_border); }
  .fill { height: 100%; background: var(--_accent); forced-color-adjust: none; }
  /* Dashes, since a plain bar of full length reads as finished. */
  .bar:not([aria-valuenow]) .fill {
    opacity: 0.5; background: repeating-linear-gradient(90deg, var(--_accent) 0 6px, transparent 6px 12px);
  }
  li .message { display: -webkit-box; overflow: hidden; -webkit-box-orient: vertical; -webkit-line-clamp: 3; }
  li:has([aria-expanded='true']) .message { -webkit-line-clamp: none; }
  li > button { flex: none; min-width: 5em; }
  li > .more { display: grid; place-items: center; min-width: 2em; margin-inline-end: -0.5em; padding: 0; }
  .more::before { content: ''; width: 0.45em; height: 0.45em; border: solid; border-width: 0 1.5px 1.5px 0; rotate: 45deg; translate: 0 -20%; }
  .more[aria-expanded='true']::before { rotate: 225deg; translate: 0 20%; }
  li:has([aria-expanded='true']) { align-items: start; }
  :is(li:not(.failed) > button, .more):not(:hover) { border-color: transparent; color: var(--_muted); }
`;

export type Act = (action: JobAction, job: JobLink) => void;

/** With `namesState`, for a list of jobs in any state. */
export function createRow(act: Act, namesState: boolean): ItemView<ShownRow> {
  let shown: ShownRow;
  const link = html('a');
  const [name, figures] = [html('p', { class: 'name' }, link), html('p', { class: 'note' })];
  const [bar, remark] = [createBar(), createRemark()];
  const error = html('p', { class: 'note message error' });
  const facts = html('dl', { class: 'note', hidden: '' });
  const more = button('', () => setAttribute(more, 'aria-expanded', String(!facts.toggleAttribute('hidden'))), {
    class: 'more',
    title: 'Details',
    'aria-expanded': 'false',
  });
  const action = actionButton('', () => shown.action && !shown.isGone && act(shown.action, shown));
  const body = html('div', { class: 'body' }, name, figures, bar.element, remark.element, error, facts);
  const element = html('li', { tabindex: '-1' }, body, more, action);

  const update = (row: ShownRow): void => {
    setAttribute(element, 'class', `${row.state}${row.isGone ? ' gone' : ''}`);
    setText(link, row.name || 'Unnamed job');
    setAttribute(link, 'href', row.state === 'scheduled' ? undefined : addressWith({ job: row.id }));
    setAttribute(link, 'title', row.name);
    setText(figures, describeFigures(row, namesState));
    bar.update(row);
    remark.update(row);
    setText(error, row.error ?? '');

    more.hidden = !showFacts(facts, row.details);
    setAttribute(more, 'aria-label', `Details of ${row.name}`);
    // A key press that was meant for Cancel must not reach a Retry in its place.
    if (row.action !== shown?.action && action.matches(':focus')) element.focus({ preventScroll: true });
    setText(action, row.action ? ACTION_LABELS[row.action] : '');
    setAttribute(action, 'aria-label', row.action && `${ACTION_LABELS[row.action]} ${row.name}`);
    setAttribute(action, 'aria-disabled', row.isGone ? 'true' : undefined);
    shown = row;
  };
  return { element, update };
}
