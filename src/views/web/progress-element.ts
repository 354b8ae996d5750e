import { formatCount } from '../row-text.js';
import { EMPTY_SNAPSHOT, type ProgressResult, type ProgressRow, type ProgressSnapshot } from '../snapshot.js';
import { CancelQuestion } from './cancel-question.js';
import { html, setText } from './dom.js';
import { DETAILS_CSS } from './job-details.js';
import { KeyedList, type ItemView } from './keyed-list.js';
import { createJobRow, createResultRow } from './progress-rows.js';
import { SnapshotElement } from './source-element.js';

const CSS = `${DETAILS_CSS}
  .card { overflow: clip; }
  li, .rest { margin-top: -1px; padding: 0.75em 1em; border-top: 1px solid var(--_border); }
  .rest { padding-inline: 1.075em; }
  li { display: flex; align-items: center; gap: 1em; }
  li[part~='failure'] { box-shadow: inset 3px 0 var(--_error); }
  li > button { flex: none; min-width: 6em; }
  li:has(> .action:not([hidden])) { flex-wrap: wrap; justify-content: end; gap: 0.5em; }
  li:has(> .action:not([hidden])) > .body { flex-basis: 9em; }
  li.quiet { padding-block: 0.5em; }
  li.quiet .name { font-weight: 400; }
  li.quiet .body { gap: 0; }
  li.quiet .bar { height: 2px; margin-block: 0.2em; }
  li.quiet .bar:not([aria-valuenow]) { height: 0; margin: 0; border: 0; }
  li.quiet .details { gap: 0; }
  li.quiet > button:not(:hover) { border-color: transparent; color: var(--_muted); }
  .action { max-width: 100%; color: var(--_accent); font-weight: 600; overflow-wrap: anywhere; }
  .warning { color: var(--_warning); }
  .body { display: grid; flex: 1; gap: 0.35em; min-width: 0; }
  .empty { padding: 2em 1em; color: var(--_muted); text-align: center; }
`;

/** `<job-progress>`: the running and waiting jobs with their Cancel buttons, the failures and the kept jobs. */
export class JobProgressElement extends SnapshotElement {
  readonly #jobList = html('ul', { 'aria-label': 'Running and waiting' });
  readonly #moreJobs = html('p', { class: 'note rest' });
  readonly #failureList = html('ul', { 'aria-label': 'Failed' });
  readonly #moreFailures = html('p', { class: 'note rest' });
  readonly #keptList = html('ul', { 'aria-label': 'Finished' });
  readonly #empty = html(
    'p',
    { class: 'empty', part: 'empty' },
    html('slot', { name: 'empty' }, 'No jobs are running'),
  );
  readonly #card = html('div', { class: 'card', part: 'card', role: 'group', 'aria-label': 'Jobs', tabindex: '-1' });
  readonly #focusCard = (): void => this.#card.focus({ preventScroll: true });
  readonly #jobs = new KeyedList(this.#jobList, (id) => createJobRow(() => this.#askToCancel(id)), this.#focusCard);
  readonly #createResultRow = (id: string): ItemView<ProgressResult> =>
    createResultRow(
      () => this.source?.dismiss(id),
      () => this.source?.runAction?.(id),
    );
  readonly #failures = new KeyedList(this.#failureList, this.#createResultRow, this.#focusCard);
  readonly #kept = new KeyedList(this.#keptList, this.#createResultRow, this.#focusCard);
  readonly #question = new CancelQuestion();

  constructor() {
    super(CSS);
    this.#card.append(
      this.#jobList,
      this.#moreJobs,
      this.#failureList,
      this.#moreFailures,
      this.#keptList,
      this.#empty,
    );
    this.root.append(this.#card);
    this.show(EMPTY_SNAPSHOT);
  }

  /** Asked before Cancel takes effect. The job goes on unless the answer is true. */
  get confirmCancel(): ((row: ProgressRow) => boolean | PromiseLike<boolean>) | undefined {
    return this.#question.confirm;
  }

  /** Set it to have the user confirm a cancel. */
  set confirmCancel(confirm: ((row: ProgressRow) => boolean | PromiseLike<boolean>) | null | undefined) {
    this.#question.confirm = confirm;
  }

  /** @internal */
  override connectedCallback(): void {
    this.adoptEarlyValue('confirmCancel');
    super.connectedCallback();
  }

  /** @internal */
  protected show({ jobs, totals, results }: ProgressSnapshot): void {
    const failures = results.filter(({ severity }) => severity === 'error');
    const kept = results.filter((result) => result.kept && result.severity !== 'error');
    // The failure of a job that runs again is on its row.
    const listedFailures = failures.length + jobs.filter(({ lastError }) => lastError !== undefined).length;
    this.#jobs.update(jobs);
    this.#failures.update(failures);
    this.#kept.update(kept);
    this.#keptList.hidden = kept.length === 0;
    this.#jobList.hidden = jobs.length === 0;
    this.#failureList.hidden = failures.length === 0;
    setText(this.#moreJobs, describeRest(totals.unlisted, jobs.length, 'job'));
    setText(this.#moreFailures, describeRest(totals.failed - listedFailures, listedFailures, 'failure'));
    this.#empty.hidden = jobs.length + failures.length + kept.length + totals.unlisted + totals.failed > 0;
  }

  #askToCancel(id: string): void {
    const { source } = this;
    if (source) void this.#question.ask(source, id, () => source.cancel(id));
  }
}

function describeRest(rest: number, listed: number, noun: string): string {
  if (rest <= 0) return '';
  return `${formatCount(rest)} ${listed > 0 ? 'more ' : ''}${noun}${rest === 1 ? '' : 's'}`;
}
