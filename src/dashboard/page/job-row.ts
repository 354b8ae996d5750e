import { describeCause, formatClock, formatDuration } from '../../views/timeline/timeline-text.js';
import { button, html, setAttribute, setText } from '../../views/web/dom.js';
import type { ItemView } from '../../views/web/keyed-list.js';
import type { Row } from '../frame.js';

const DAY_MS = 86_400_000;
const ACTION_LABELS = { cancel: 'Cancel', retry: 'Retry' };

export const STATE_LABELS = {
  running: 'Running',
  waiting: 'Waiting',
  sleeping: 'Sleeping',
  failed: 'Failed',
  canceled: 'Cancelled',
  succeeded: 'Succeeded',
};

export const ROW_CSS = `
  li { display: flex; align-items: center; gap: 0.75em; padding: 0.55em 0.6em 0.55em 1em; border-bottom: 1px solid var(--_line); }
  li:not(:has(> button:not([hidden]))) { padding-inline-end: 1em; }
  li.gone { color: var(--_muted); text-decoration: line-through; }
  .body { display: grid; flex: 1; grid-template-columns: minmax(0, 1fr) auto; gap: 0.15em 1em; align-items: baseline; min-width: 0; }
  .body > :nth-child(n + 3) { grid-column: 1 / -1; }
  li .name { font-weight: 400; }
  li:is(.running, .failed) .name { font-weight: 600; }
  .remark { overflow-wrap: anywhere; }
  .running .remark { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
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
  .message { display: -webkit-box; overflow: hidden; -webkit-box-orient: vertical; -webkit-line-clamp: 3; }
  li:has([aria-expanded='true']) .message { -webkit-line-clamp: none; }
  li > button { flex: none; min-width: 5em; }
  li > .more { display: grid; place-items: center; min-width: 2em; margin-inline-end: -0.5em; padding: 0; }
  .more::before { content: ''; width: 0.45em; height: 0.45em; border: solid; border-width: 0 1.5px 1.5px 0; rotate: 45deg; translate: 0 -20%; }
  .more[aria-expanded='true']::before { rotate: 225deg; translate: 0 20%; }
  li:has([aria-expanded='true']) { align-items: start; }
  :is(li:not(.failed) > button, .more):not(:hover) { border-color: transparent; color: var(--_muted); }
  dl, dd { margin: 0; }
  dt { margin-top: 0.4em; font-weight: 600; }
  dd { font: 0.9em/1.45 ui-monospace, monospace; overflow-wrap: anywhere; white-space: pre-wrap; }
`;

export interface ShownRow extends Row {
  /** The server's time. */
  readonly now: number;
  /** It has left the list, and only keeps its place for a moment. */
  readonly isGone?: boolean;
}

export type Act = (action: 'cancel' | 'retry', row: Row) => void;

/** With `namesState`, for a list of jobs in any state. */
export function createRow(act: Act, namesState: boolean): ItemView<ShownRow> {
  let shown: ShownRow;
  const [name, figures] = [html('p', { class: 'name' }), html('p', { class: 'note' })];
  const fill = html('div', { class: 'fill' });
  const bar = html('div', { class: 'bar', role: 'progressbar' }, fill);
  const [words, rule] = [html('span'), html('code')];
  const remark = html('p', { class: 'note remark' }, words, ' ', rule);
  const error = html('p', { class: 'note message error' });
  const facts = html('dl', { class: 'note', hidden: '' });
  const more = button('', () => setAttribute(more, 'aria-expanded', String(!facts.toggleAttribute('hidden'))), {
    class: 'more',
    title: 'Details',
    'aria-expanded': 'false',
  });
  const action = button('', () => shown.action && !shown.isGone && act(shown.action, shown));
  const body = html('div', { class: 'body' }, name, figures, bar, remark, error, facts);
  const element = html('li', { tabindex: '-1' }, body, more, action);

  const update = (row: ShownRow): void => {
    const isRunning = row.state === 'running';
    const percent = row.fraction === undefined ? undefined : Math.floor(row.fraction * 100 + 1e-9);
    const state = namesState && row.state !== 'scheduled' ? STATE_LABELS[row.state] : '';
    const attempt = (row.attempt ?? 1) > 1 ? `Attempt ${row.attempt}` : '';
    const cause = row.cause && `Waiting for ${describeCause(row.cause)}${row.cause.rule ? ', behind' : ''}`;
    setAttribute(element, 'class', `${row.state}${row.isGone ? ' gone' : ''}`);
    setText(name, row.name || 'Unnamed job');
    setText(figures, joined(state, percent === undefined ? '' : `${percent}%`, describeTime(row)));
    bar.hidden = !isRunning;
    setAttribute(bar, 'aria-label', row.name || 'Job');
    setAttribute(bar, 'aria-valuenow', percent?.toString());
    fill.style.width = `${(row.fraction ?? 1) * 100}%`;
    setText(words, joined(describeNextTime(row), attempt, row.note, cause));
    setText(rule, row.cause?.rule ?? '');
    remark.hidden = words.textContent === '';
    setText(error, row.error ?? '');

    const entries = Object.entries(row.details ?? {}).filter(([, text]) => text);
    more.hidden = entries.length === 0;
    setAttribute(more, 'aria-label', `Details of ${row.name}`);
    if (facts.textContent !== entries.flat().join('')) {
      facts.replaceChildren(...entries.flatMap(([title, text]) => [html('dt', {}, title), html('dd', {}, text!)]));
    }
    // A key press that was meant for Cancel must not reach a Retry in its place.
    if (row.action !== shown?.action && action.matches(':focus')) element.focus({ preventScroll: true });
    setText(action, row.action ? ACTION_LABELS[row.action] : '');
    setAttribute(action, 'aria-label', row.action && `${ACTION_LABELS[row.action]} ${row.name}`);
    setAttribute(action, 'aria-disabled', row.isGone ? 'true' : undefined);
    shown = row;
  };
  return { element, update };
}

function joined(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(' · ');
}

function describeTime({ state, time, now }: ShownRow): string {
  if (time === undefined) return '';
  const away = Math.abs(now - time);
  // Whole seconds, since finer figures would only flicker.
  const span = away < 1000 ? '<1 s' : formatDuration(Math.floor(away / 1000) * 1000).replace('.0', '');
  if (state === 'running' || state === 'waiting') return span;
  if (state !== 'sleeping' && state !== 'scheduled') return `${span} ago`;
  return time <= now ? 'due' : `in ${span}`;
}

function describeNextTime({ state, time, now }: ShownRow): string {
  if (time === undefined || (state !== 'sleeping' && state !== 'scheduled')) return '';
  const date = new Date(time);
  // A delay can end after the last day that a date can hold.
  if (Number.isNaN(date.getTime())) return '';
  const day = time - now < DAY_MS ? '' : ` on ${date.toLocaleDateString('en', { dateStyle: 'medium' })}`;
  return `At ${formatClock(time)}${day}`;
}
