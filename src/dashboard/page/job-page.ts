import { formatClock } from '../../views/timeline/timeline-text.js';
import { html, setAttribute, setText } from '../../views/web/dom.js';
import type { ItemView } from '../../views/web/keyed-list.js';
import type { FailedAttempt, FullFrame, JobAction, JobView, Listing, Row } from '../frame.js';
import { actionButton } from './action-button.js';
import { addressWith } from './address.js';
import { createDisclosure, showFacts } from './facts.js';
import { JobList } from './job-list.js';
import { ACTION_LABELS, type Act } from './job-row.js';
import { createBar, createRemark, describeFigures, describeMoment, joined } from './row-parts.js';
import { StepChart, STEPS_CSS } from './step-chart.js';
import { ViewSection } from './view-section.js';

type LogLine = NonNullable<JobView['log']>['items'][number];

export const JOB_PAGE_CSS = `${STEPS_CSS}
  .job, .job > div { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.85em; }
  .job nav { display: flex; flex-wrap: wrap; gap: 0.25em 1.5em; overflow-wrap: anywhere; }
  .job h3 { margin: 0; font-size: inherit; }
  .job .list { max-height: 42em; }
  .job .rows { flex: 0 1 auto; }
  .head { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.4em; padding: 1em; }
  .head h2.name { max-height: 7em; overflow-y: auto; font-size: 1.25em; }
  .head .remark { font-size: inherit; }
  .head .buttons { display: flex; flex-wrap: wrap; gap: 0.5em; margin-top: 0.3em; }
  .head .buttons:not(:has(> :not([hidden]))) { display: none; }
  .head dl { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 0.3em 1.25em; align-items: baseline; margin-top: 0.5em; padding-top: 0.75em; border-top: 1px solid var(--_line); }
  .head dt { margin: 0; }
  .head dd { color: var(--_text); }
  @media (max-width: 36em) { .head dl { grid-template-columns: minmax(0, 1fr); gap: 0.15em; } }
  li.attempt { display: grid; grid-template-columns: minmax(0, 1fr); gap: 0.15em; }
  .job li .message { -webkit-line-clamp: none; }
  li.line { align-items: baseline; padding-block: 0.15em; border: 0; font: 0.9em/1.45 ui-monospace, monospace; }
  li.line .note { flex: none; }
  li.line .message { min-width: 0; white-space: pre-wrap; }
`;

/** A job's own view. Each job gets a new one, so that nothing of another is left on it. */
export class JobPage {
  readonly #back = html('a', {}, '← All jobs');
  readonly #parent = html('a', { hidden: '' });
  readonly #problem = html('p', { class: 'card empty' }, 'Loading…');
  readonly #name = html('h2', { class: 'name', tabindex: '0' });
  readonly #figures = html('p');
  readonly #bar = createBar();
  readonly #remark = createRemark();
  readonly #error = html('p', { class: 'message error' });
  readonly #buttons: { readonly action: JobAction; readonly element: HTMLElement }[];
  readonly #facts = html('dl', { class: 'note' });
  readonly #steps = new StepChart();
  readonly #children: JobList;
  readonly #failures = new ViewSection('Earlier attempts', createAttempt);
  readonly #log = new ViewSection('Log', createLine);
  readonly #parts = html('div', { hidden: '' });
  readonly element = html(
    'div',
    { class: 'job' },
    html('nav', { 'aria-label': 'Related pages' }, this.#back, this.#parent),
    this.#problem,
    this.#parts,
  );
  #row: Row | undefined;

  constructor(act: Act) {
    this.#back.href = addressWith({ job: '' });
    this.#buttons = (Object.keys(ACTION_LABELS) as JobAction[]).map((action) => ({
      action,
      element: actionButton(ACTION_LABELS[action], () => this.#row && act(action, this.#row)),
    }));
    this.#children = new JobList('Children', '', act, { namesState: true });
    const buttons = html('div', { class: 'buttons' }, ...this.#buttons.map(({ element }) => element));
    const state = [this.#figures, this.#bar.element, this.#remark.element, this.#error];
    const head = html(
      'section',
      { class: 'card head', 'aria-label': 'Job' },
      this.#name,
      ...state,
      buttons,
      this.#facts,
    );
    this.#parts.append(head, ...[this.#steps, this.#children, this.#failures, this.#log].map(({ element }) => element));
  }

  focus(): void {
    this.#back.focus();
  }

  show({ job, problem = '' }: Listing, { readOnly, timeline: { wallTime: now } }: FullFrame): void {
    setText(this.#problem, problem);
    this.#parts.hidden = job === undefined;
    this.#row = job?.row;
    if (job === undefined) return;
    const { row, actions, parent, facts, children } = job;
    setText(this.#parent, parent ? `Child of ${parent.name}` : '');
    setAttribute(this.#parent, 'href', parent && addressWith({ job: parent.id }));
    setText(this.#name, row.name || 'Unnamed job');
    setText(this.#figures, describeFigures({ ...row, now }, true));
    this.#bar.update(row);
    this.#remark.update({ ...row, now });
    setText(this.#error, row.error ?? '');
    for (const { action, element } of this.#buttons) element.hidden = readOnly || !actions.includes(action);

    const texts = Object.entries(facts).map(([title, fact]) => [
      title,
      typeof fact === 'number' ? describeMoment(fact, now) : fact,
    ]);
    const { Id, Operation, ...details } = row.details ?? {};
    showFacts(this.#facts, { Id, Operation, ...Object.fromEntries(texts), ...details });
    this.#steps.show(job.steps, now, typeof facts['Ended'] === 'number' ? facts['Ended'] : now);
    this.#children.element.hidden = children.total === 0;
    const childRows = children.items.map((child) => (readOnly ? { ...child, action: undefined } : child));
    this.#children.show(childRows, children.total, now);
    this.#failures.show({ ...job.failures, items: job.failures.items.map((failure) => ({ ...failure, now })) });
    this.#log.show(job.log);
  }
}

function createAttempt(): ItemView<FailedAttempt & { readonly now: number }> {
  const [title, error, details] = [html('p'), html('p', { class: 'note message error' }), createDisclosure()];
  return {
    element: html('li', { class: 'attempt', tabindex: '-1' }, title, error, details.element),
    update({ attempt, time, now, ...failure }) {
      setText(title, joined(`Attempt ${attempt}`, time === undefined ? '' : `Failed at ${describeMoment(time, now)}`));
      setText(error, failure.error ?? '');
      details.update(failure.details);
    },
  };
}

function createLine(): ItemView<LogLine> {
  const [when, text] = [html('p', { class: 'note' }), html('p', { class: 'message' })];
  return {
    element: html('li', { class: 'line', tabindex: '-1' }, when, text),
    update(line) {
      // A line that another tool has added has no time.
      setText(when, line.time ? `${formatClock(line.time)} #${line.attempt}` : '');
      setAttribute(when, 'title', `Attempt ${line.attempt}`);
      setText(text, line.text);
    },
  };
}
