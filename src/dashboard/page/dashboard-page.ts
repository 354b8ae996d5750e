import { formatClock } from '../../views/timeline/timeline-text.js';
import { guardClicks } from '../../views/web/click-guard.js';
import { button, html, setText } from '../../views/web/dom.js';
import { adoptStyles } from '../../views/web/theme.js';
import { TIMELINE_CSS, TimelineView } from '../../views/web/timeline-view.js';
import { hasCondition, NO_FILTER, type Filter, type Frame, type FullFrame, type Row } from '../frame.js';
import { actionButton } from './action-button.js';
import { addressWith, readAddress } from './address.js';
import { ALL_JOBS_CSS, AllJobs } from './all-jobs.js';
import { CONFIRMATION_CSS } from './confirmation.js';
import { Connection } from './connection.js';
import { JobList, LIST_CSS } from './job-list.js';
import { JOB_PAGE_CSS, JobPage } from './job-page.js';
import type { Act } from './job-row.js';
import { Summary, SUMMARY_CSS } from './summary.js';
import { UserActions } from './user-actions.js';

const CSS = `${LIST_CSS}${SUMMARY_CSS}${ALL_JOBS_CSS}${JOB_PAGE_CSS}${CONFIRMATION_CSS}
  :host { --_line: color-mix(in srgb, var(--_border) 60%, var(--_background)); max-width: 110em; margin: auto; padding: 0 clamp(0.6em, 2vw, 1.5em) 1.5em; }
  .top { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5em 1em; min-height: 4em; padding-block: 0.5em; }
  h1 { margin: 0; font-size: 1.35em; font-weight: 650; letter-spacing: -0.01em; }
  a { color: var(--_accent); text-underline-offset: 0.15em; }
  .source { flex: 1 1 7em; overflow-wrap: anywhere; }
  .link { display: flex; align-items: center; gap: 0.5em; margin-inline-start: auto; }
  .link::before { content: ''; width: 0.6em; height: 0.6em; border-radius: 50%; background: var(--_warning); }
  .link.live::before { background: light-dark(#1f9254, #52c98a); }
  .banners { position: sticky; z-index: 1; top: 0.5em; }
  .banner { margin-bottom: 0.85em; padding: 0.6em 1em; border: 1px solid var(--_tint); border-radius: var(--_radius); background: color-mix(in srgb, var(--_tint) 10%, var(--_background)); overflow-wrap: anywhere; --_tint: var(--_error); }
  .banner.suspended, .notice[data-tone='warning'] { --_tint: var(--_warning); }
  .notice[data-tone='plain'] { --_tint: var(--_accent); }
  .notice { position: fixed; z-index: 2; inset: auto 1em 0.15em auto; max-width: min(30em, 100% - 2em); box-shadow: var(--_shadow); pointer-events: none; }
  .overview, .lists { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.85em; }
  .stale { filter: grayscale(1); }
  /* A fixed height for those that change all the time, or the page would jump. */
  .lists { grid-template-rows: 19em 19em; grid-auto-rows: fit-content(22em); }
  .list.all { height: 42em; scroll-margin: 4em 1em; }
  .list.all.idle { height: auto; }
  .list.all.idle footer { display: none; }
  @media (max-width: 30em) { .top { gap: 0.25em 0.75em; } .source { flex-basis: 100%; order: 1; } }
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
    refused: () => this.#forgetJobs(),
  });
  readonly #actions = new UserActions(this.#connection);
  readonly #act: Act = (action, job) => void this.#actions.onJob(action, job);
  readonly #source = html('p', { class: 'note source' });
  readonly #link = html('p', { class: 'note link', role: 'status' }, 'Connecting');
  readonly #find = button('Search', () => this.#allJobs.focusSearch(), { hidden: '' });
  readonly #toggle = actionButton(
    '',
    () => this.#actions.onAllJobs(this.#last?.overview.suspended ? 'resume' : 'suspend'),
    { hidden: '' },
  );
  readonly #trouble = html('p', { class: 'banner', hidden: '' });
  readonly #suspended = html('p', { class: 'banner suspended', hidden: '' });
  readonly #summary = new Summary();
  readonly #timeline = new TimelineView();
  readonly #lists = {
    running: new JobList('Running', 'No job is running', this.#act, { allAt: '#state=running' }),
    waiting: new JobList('Waiting', 'No job is waiting', this.#act, { allAt: '#state=waiting' }),
    sleeping: new JobList('Sleeping and scheduled', 'Nothing is planned', this.#act, { allAt: '#state=sleeping' }),
    failed: new JobList('Failures', 'No failures', this.#act, { allAt: '#state=failed' }),
  };
  readonly #allJobs = new AllJobs({
    act: this.#act,
    actOnMatches: (action, filter) => void this.#actions.onMatches(action, filter),
    filterChanged: (filter) => this.#takeFilter(filter),
  });
  readonly #overview = html('div', { class: 'overview' });
  readonly #content = html('div', { class: 'content', hidden: '' }, this.#overview);
  #jobPage: JobPage | undefined;
  #last: FullFrame | undefined;
  /** What the reader is taken to once the next frame has been drawn. */
  #afterFrame: (() => void) | undefined;

  constructor(host: HTMLElement) {
    const lists = html('div', { class: 'lists' }, ...Object.values(this.#lists).map(({ element }) => element));
    const timeline = html('section', { 'aria-label': 'Timeline' });
    fillShadow(timeline, TIMELINE_CSS, this.#timeline.element);
    this.#overview.append(this.#summary.element, timeline, lists, this.#allJobs.element);
    const top = html(
      'header',
      { class: 'top' },
      html('h1', {}, 'Jobs'),
      this.#source,
      this.#link,
      this.#find,
      this.#toggle,
    );
    const { notice, confirmation } = this.#actions;
    const banners = html('div', { class: 'banners', role: 'alert' }, this.#trouble, this.#suspended, notice);
    guardClicks(fillShadow(host, CSS, top, html('main', {}, banners, this.#content, confirmation.element)));
    // A link to the present address fires no event.
    lists.addEventListener('click', ({ target }) => {
      if (target instanceof HTMLAnchorElement && target.hash === location.hash) this.#allJobs.focusSearch();
    });
    addEventListener('hashchange', () => this.#followAddress());
    this.#followAddress();
  }

  #followAddress(): void {
    const address = readAddress();
    const isNewFilter = this.#allJobs.setFilter(address);
    const showsMatches = !address.job && hasCondition(address) && (isNewFilter || this.#jobPage !== undefined);
    this.#actions.confirmation.dismiss();
    this.#openJobPage(address.job !== '');
    this.#afterFrame = showsMatches ? () => this.#allJobs.focusSearch() : undefined;
    if (this.#last) this.#jobPage?.focus();
    this.#connection.open(address.job ? { ...NO_FILTER, job: address.job } : this.#allJobs.filter);
  }

  #takeFilter(filter: Filter): void {
    history.replaceState(history.state, '', addressWith(filter));
    this.#afterFrame = undefined;
    this.#connection.open(filter);
  }

  #openJobPage(isOpen: boolean): void {
    this.#jobPage?.element.remove();
    this.#jobPage = isOpen ? new JobPage(this.#act) : undefined;
    this.#overview.hidden = isOpen;
    this.#find.hidden = isOpen || this.#last === undefined;
    if (this.#jobPage) this.#content.append(this.#jobPage.element);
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
    this.#find.hidden = this.#jobPage !== undefined;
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
    if (listing) (this.#jobPage ?? this.#allJobs).show({ ...listing, rows: allowed(listing.rows) }, frame);
    this.#afterFrame?.();
    this.#afterFrame = undefined;
  }

  /** The reader's right has been withdrawn, so nothing of the jobs stays on the page. */
  #forgetJobs(): void {
    if (this.#last === undefined) return;
    this.#timeline.clear();
    this.#timeline.update({ ...this.#last.timeline, closed: [], open: [], rules: [] });
    this.#last = undefined;
    this.#content.hidden = true;
    this.#openJobPage(this.#jobPage !== undefined);
    for (const part of [...Object.values(this.#lists), this.#allJobs, this.#summary, this.#actions]) part.clear();
    for (const element of [this.#source, this.#toggle, this.#suspended]) setText(element, '');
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
}

function fillShadow(host: HTMLElement, css: string, ...children: Node[]): ShadowRoot {
  const root = host.attachShadow({ mode: 'open' });
  adoptStyles(root, css);
  root.append(...children);
  return root;
}
