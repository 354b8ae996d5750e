import { formatClock } from '../../views/timeline/timeline-text.js';
import { button, html, setText } from '../../views/web/dom.js';
import { adoptStyles } from '../../views/web/theme.js';
import { TIMELINE_CSS, TimelineView } from '../../views/web/timeline-view.js';
import type { Action, Frame, FullFrame, Row } from '../frame.js';
import { ALL_JOBS_CSS, AllJobs } from './all-jobs.js';
import { Connection } from './connection.js';
import { JobList, LIST_CSS } from './job-list.js';
import { Summary, SUMMARY_CSS } from './summary.js';

const NOTICE_MS = 8000;

const CSS = `${LIST_CSS}${SUMMARY_CSS}${ALL_JOBS_CSS}
  :host { --_line: color-mix(in srgb, var(--_border) 60%, var(--_background)); max-width: 110em; margin: auto; padding: 0 clamp(0.6em, 2vw, 1.5em) 1.5em; }
  .top { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5em 1em; min-height: 4em; padding-block: 0.5em; }
  h1 { margin: 0; font-size: 1.35em; font-weight: 650; letter-spacing: -0.01em; }
  .source { flex: 1; overflow-wrap: anywhere; }
  .link { display: flex; align-items: center; gap: 0.5em; margin-inline-start: auto; }
  .link::before { content: ''; width: 0.6em; height: 0.6em; border-radius: 50%; background: var(--_warning); }
  .link.live::before { background: light-dark(#1f9254, #52c98a); }
  .banners { position: sticky; z-index: 1; top: 0.5em; }
  .banner { margin-bottom: 0.85em; padding: 0.6em 1em; border: 1px solid var(--_tint); border-radius: var(--_radius); background: color-mix(in srgb, var(--_tint) 10%, var(--_background)); overflow-wrap: anywhere; --_tint: var(--_error); }
  .banner.suspended { --_tint: var(--_warning); }
  .notice { position: fixed; z-index: 2; inset: auto 1em 0.15em auto; max-width: min(30em, 100% - 2em); box-shadow: var(--_shadow); }
  .content, .lists { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.85em; }
  .stale { filter: grayscale(1); }
  /* A fixed height for those that change all the time, or the page would jump. */
  .lists { grid-template-rows: 19em 19em; grid-auto-rows: fit-content(22em); }
  .list.all { height: 38em; }
  @media (min-width: 48em) {
    .lists { grid-template-columns: repeat(2, minmax(0, 1fr)); grid-template-rows: 22.5em; grid-auto-rows: fit-content(22.5em); }
  }
  @media (min-width: 105em) {
    .lists { grid-template-columns: repeat(4, minmax(0, 1fr)); grid-template-rows: 30em; }
  }
`;

/** The whole page. */
export class DashboardPage {
  readonly #connection = new Connection({
    frame: (frame) => this.#receive(frame),
    lost: (why) => this.#showTrouble('Reconnecting', why),
  });
  readonly #actOn = (action: Action, row: Row): void => void this.#act(action, row);
  readonly #source = html('p', { class: 'note source' });
  readonly #link = html('p', { class: 'note link', role: 'status' }, 'Connecting');
  readonly #toggle = button('', () => void this.#act(this.#last?.overview.suspended ? 'resume' : 'suspend'), {
    hidden: '',
  });
  readonly #trouble = html('p', { class: 'banner', hidden: '' });
  readonly #suspended = html('p', { class: 'banner suspended', hidden: '' });
  readonly #notice = html('p', { class: 'banner notice', hidden: '' });
  readonly #summary = new Summary();
  readonly #timeline = new TimelineView();
  readonly #lists = {
    running: new JobList('Running', 'No job is running', this.#actOn),
    waiting: new JobList('Waiting', 'No job is waiting', this.#actOn),
    sleeping: new JobList('Sleeping and scheduled', 'Nothing is planned', this.#actOn),
    failed: new JobList('Failures', 'No failures', this.#actOn),
  };
  readonly #allJobs = new AllJobs(this.#actOn, (filter) => this.#connection.open(filter));
  readonly #content = html('div', { class: 'content', hidden: '' });
  #last: FullFrame | undefined;
  #noticeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(host: HTMLElement) {
    const lists = html('div', { class: 'lists' }, ...Object.values(this.#lists).map(({ element }) => element));
    const timeline = html('section', { 'aria-label': 'Timeline' });
    fillShadow(timeline, TIMELINE_CSS, this.#timeline.element);
    this.#content.append(this.#summary.element, timeline, lists, this.#allJobs.element);
    const top = html('header', { class: 'top' }, html('h1', {}, 'Jobs'), this.#source, this.#link, this.#toggle);
    const banners = html('div', { class: 'banners', role: 'alert' }, this.#trouble, this.#suspended, this.#notice);
    fillShadow(host, CSS, top, html('main', {}, banners, this.#content));
    this.#connection.open();
  }

  #receive(frame: Frame): void {
    if ('problem' in frame) return this.#showTrouble('No data', `The server cannot read its jobs. ${frame.problem}`);
    const { overview, timeline, listing, readOnly, noun, name } = frame;
    const { suspended, totals } = overview;
    const allowed = (rows: readonly Row[]): readonly Row[] =>
      readOnly ? rows.map((row) => ({ ...row, action: undefined })) : rows;
    if (frame.epoch !== this.#last?.epoch) this.#timeline.clear();
    this.#last = frame;
    this.#content.hidden = false;
    this.#showLink('Live', '');
    document.title = suspended ? 'Suspended · Jobs' : 'Jobs';
    setText(
      this.#source,
      `${name === undefined ? 'In one process' : `In the ${noun} ${name}`}${readOnly ? ' · read-only' : ''}`,
    );
    setText(this.#toggle, readOnly ? '' : suspended ? 'Resume' : 'Suspend');
    this.#toggle.classList.toggle('primary', suspended);
    setText(this.#suspended, suspended ? `The ${noun} is suspended. Running jobs go on, and no others start.` : '');
    this.#summary.show(frame);
    this.#timeline.update(timeline);
    for (const state of ['running', 'waiting', 'sleeping', 'failed'] as const) {
      this.#lists[state].show(allowed(overview[state]), totals[state], timeline.wallTime);
    }
    this.#allJobs.show(listing && { ...listing, rows: allowed(listing.rows) }, timeline.wallTime);
  }

  #showTrouble(word: string, why: string): void {
    const age = this.#last ? ` What you see is from ${formatClock(this.#last.timeline.wallTime)}.` : '';
    this.#showLink(word, `${why.replace(/\.$/, '')}.${age} This page keeps trying.`);
    this.#summary.stopTrace();
    document.title = `${word} · Jobs`;
  }

  #showLink(word: string, trouble: string): void {
    setText(this.#link, word);
    setText(this.#trouble, trouble);
    this.#link.classList.toggle('live', trouble === '');
    this.#content.classList.toggle('stale', trouble !== '');
  }

  async #act(action: Action, row?: Row): Promise<void> {
    const problem = await this.#connection.act(action, row?.id);
    clearTimeout(this.#noticeTimer);
    setText(this.#notice, problem === undefined ? '' : `Could not ${action} ${row?.name ?? 'the jobs'}. ${problem}.`);
    this.#noticeTimer = setTimeout(() => setText(this.#notice, ''), NOTICE_MS);
  }
}

function fillShadow(host: HTMLElement, css: string, ...children: Node[]): void {
  const root = host.attachShadow({ mode: 'open' });
  adoptStyles(root, css);
  root.append(...children);
}
