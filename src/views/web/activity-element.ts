import { formatCount } from '../row-text.js';
import { EMPTY_SNAPSHOT, type ProgressSnapshot } from '../snapshot.js';
import { html, setText } from './dom.js';
import { SnapshotElement } from './source-element.js';
import { NO_JOBS, Trace, TRACE_CSS } from './trace.js';

const CSS = `${TRACE_CSS}
  .card { display: grid; gap: 0.9em; padding: 0.75em 1em; }
  .heading { display: flex; flex-wrap: wrap; align-items: center; gap: 0.2em 1em; }
  .state { display: flex; flex: 1; align-items: center; gap: 0.55em; font-weight: 600; }
  .state::before { content: ''; width: 0.7em; height: 0.7em; border: 2px solid var(--_border); border-radius: 50%; }
  .busy .state::before { border-color: var(--_accent); border-top-color: transparent; animation: spin 0.9s linear infinite; }
  /* For a page that is busy all day. */
  :host(.calm) .busy .state::before { border-color: var(--_accent); background: var(--_accent); animation: none; }
  /* For a page that has lost its server, and so does not know that it is idle. */
  :host(.unknown) .heading { visibility: hidden; }
  .key::before { content: ''; display: inline-block; width: 1em; margin-inline-end: 0.4em; vertical-align: middle; }
  .key.running::before { border-top: 2px solid var(--_accent); }
  .key.waiting::before { border-top: 1px dashed var(--_warning); }
  @keyframes spin { to { rotate: 1turn; } }
`;

/** `<job-activity>`: a busy indicator, with a scrolling trace of the running and waiting counts. */
export class JobActivityElement extends SnapshotElement {
  // The counts change too often to be read out, so they are outside the live region.
  readonly #state = html('span', { class: 'state', role: 'status' });
  readonly #running = html('span', { class: 'note key running' });
  readonly #waiting = html('span', { class: 'note key waiting' });
  readonly #trace = new Trace();
  readonly #card = html('div', { class: 'card', part: 'card', role: 'group', 'aria-label': 'Job activity' });

  constructor() {
    super(CSS);
    this.#card.append(html('p', { class: 'heading' }, this.#state, this.#running, this.#waiting), this.#trace.element);
    this.root.append(this.#card);
    this.show(EMPTY_SNAPSHOT);
  }

  /** @internal */
  protected override clear(): void {
    super.clear();
    this.#trace.clear();
  }

  /** @internal */
  protected show({ busy, totals }: ProgressSnapshot): void {
    const counts = busy ? totals : NO_JOBS;
    this.#card.classList.toggle('busy', busy);
    setText(this.#state, busy ? 'Busy' : 'Idle');
    setText(this.#running, `${formatCount(counts.running)} running`);
    setText(this.#waiting, `${formatCount(counts.waiting)} waiting`);
    this.#trace.record(counts);
  }
}
