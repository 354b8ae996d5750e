// What a job's row and its own view share.
import { describeCause, formatClock, formatDuration } from '../../views/timeline/timeline-text.js';
import { html, setAttribute, setText } from '../../views/web/dom.js';
import type { ItemView } from '../../views/web/keyed-list.js';
import type { Row } from '../frame.js';
import { addressWith } from './address.js';

const DAY_MS = 86_400_000;

export const STATE_LABELS = {
  running: 'Running',
  waiting: 'Waiting',
  sleeping: 'Sleeping',
  failed: 'Failed',
  canceled: 'Cancelled',
  succeeded: 'Succeeded',
};

export interface ShownRow extends Row {
  /** The server's time. */
  readonly now: number;
  /** It has left the list, and only keeps its place for a moment. */
  readonly isGone?: boolean;
}

export function createBar(): ItemView<Row> {
  const fill = html('div', { class: 'fill' });
  const element = html('div', { class: 'bar', role: 'progressbar' }, fill);
  const update = (row: Row): void => {
    element.hidden = row.state !== 'running';
    setAttribute(element, 'aria-label', row.name || 'Job');
    setAttribute(element, 'aria-valuenow', percentOf(row)?.toString());
    fill.style.width = `${(row.fraction ?? 1) * 100}%`;
  };
  return { element, update };
}

/** What the job does or waits for. The name of a job in its way is a link. */
export function createRemark(): ItemView<ShownRow> {
  const [before, link, after, rule] = [html('span'), html('a'), html('span'), html('code')];
  const element = html('p', { class: 'note remark' }, before, link, after, ' ', rule);
  const update = (row: ShownRow): void => {
    const { cause, blocker, attempt = 1 } = row;
    const wait = cause && `Waiting for ${describeCause(cause)}${cause.rule ? ', behind' : ''}`;
    let words = joined(describeNextTime(row), attempt > 1 ? `Attempt ${attempt}` : '', row.note, wait);
    const name = blocker ? blocker.name || 'Unnamed job' : '';
    if (!words.includes(name)) words = joined(words, name);
    // The last place, since a short name may also be a part of the words before it.
    const place = cause?.rule ? words.lastIndexOf(`${name}, behind`) : words.lastIndexOf(name);
    const start = name && place >= 0 ? place : words.length;
    setText(before, words.slice(0, start));
    setText(link, words.slice(start, start + name.length));
    setText(after, words.slice(start + name.length));
    setAttribute(link, 'href', blocker && addressWith({ job: blocker.id }));
    setAttribute(link, 'title', blocker?.name);
    setAttribute(link, 'data-meaning', blocker?.id);
    setText(rule, cause?.rule ?? '');
    element.hidden = words === '';
  };
  return { element, update };
}

/** Such as "Running · 25% · 3 s". */
export function describeFigures(row: ShownRow, namesState: boolean): string {
  const percent = percentOf(row);
  const state = namesState && row.state !== 'scheduled' ? STATE_LABELS[row.state] : '';
  return joined(state, percent === undefined ? '' : `${percent}%`, describeTime(row));
}

/** With its day, if that is not near. */
export function describeMoment(time: number, now: number): string {
  const date = new Date(time);
  // A delay can end after the last day that a date can hold.
  if (Number.isNaN(date.getTime())) return '';
  const day = Math.abs(time - now) < DAY_MS ? '' : ` on ${date.toLocaleDateString('en', { dateStyle: 'medium' })}`;
  return `${formatClock(time)}${day}`;
}

export function joined(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(' · ');
}

function percentOf({ fraction }: Row): number | undefined {
  return fraction === undefined ? undefined : Math.floor(fraction * 100 + 1e-9);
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
  const moment = describeMoment(time, now);
  return moment && `At ${moment}`;
}
