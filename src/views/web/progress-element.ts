import { EMPTY_SNAPSHOT, type ProgressResult, type ProgressRow, type ProgressSnapshot } from '../snapshot.js';
import { CancelQuestion } from './cancel-question.js';
import { button, html } from './dom.js';
import { DETAILS_CSS } from './job-details.js';
import { KeyedList, type ItemView } from './keyed-list.js';
import { FOOTER_CSS, ListFooter } from './list-footer.js';
import { createJobRow, createResultRow } from './progress-rows.js';
import { SnapshotElement } from './source-element.js';

const CSS = `${DETAILS_CSS}
  .card { overflow: clip; }
  li, .rest { margin-top: -1px; padding: 0.75em 1em; border-top: 1px solid var(--_border); }
  ${FOOTER_CSS}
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
  readonly #moreJobs = new ListFooter('job', () => this.source?.showMore?.('jobs'));
  readonly #failureList = html('ul', { 'aria-label': 'Failed' });
  readonly #moreFailures = new ListFooter('failure', () => this.source?.showMore?.('results'));
  readonly #keptList = html('ul', { 'aria-label': 'Finished' });
  readonly #moreKept = new ListFooter('finished job', () => this.source?.showMore?.('results'));
  readonly #fewer = button('Show fewer', () => this.source?.showFewer?.());
  readonly #clear = button('Clear all', () => this.#clearAll(), { title: 'Dismiss all failures and finished jobs' });
  readonly #tools = html('p', { class: 'rest' }, html('span'), this.#fewer, this.#clear);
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
  /** The failures and kept jobs that have a row, the newest first. */
  #listedResults: readonly ProgressResult[] = [];

  constructor() {
    super(CSS);
    this.#card.append(
      this.#jobList,
      this.#moreJobs.element,
      this.#failureList,
      this.#moreFailures.element,
      this.#keptList,
      this.#moreKept.element,
      this.#tools,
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
  protected show({ jobs, totals, results, expanded }: ProgressSnapshot): void {
    const focused = this.root.activeElement;
    const canShowMore = this.source?.showMore !== undefined;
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
    this.#listedResults = results.filter((result) => result.kept || result.severity === 'error');
    this.#moreJobs.update(totals.unlisted, jobs.length, canShowMore);
    this.#moreFailures.update(totals.failed - listedFailures, listedFailures, canShowMore);
    this.#moreKept.update((totals.kept ?? 0) - kept.length, kept.length, canShowMore);
    this.#fewer.hidden = !expanded;
    this.#clear.hidden = this.#listedResults.length < 2;
    this.#tools.hidden = this.#fewer.hidden && this.#clear.hidden;
    if (focused?.closest('.rest') && focused.closest('[hidden]')) this.#focusCard();
    this.#empty.hidden = jobs.length + failures.length + kept.length + totals.unlisted + totals.failed > 0;
  }

  /** A failure that is newer than those shown stays, since the user has not seen it. */
  #clearAll(): void {
    const { source } = this;
    if (source?.dismissAll) source.dismissAll(this.#listedResults[0]?.sequence ?? 0);
    else for (const { id } of this.#listedResults) source?.dismiss(id);
  }

  #askToCancel(id: string): void {
    const { source } = this;
    if (source) void this.#question.ask(source, id, () => source.cancel(id));
  }
}
