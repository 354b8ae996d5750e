import { checkString, hasMethod, invalidState } from '../../host/arguments.js';
import type { Job } from '../../jobs/api/job.js';
import type { ProgressRow, ProgressSnapshot, ProgressSource } from '../snapshot.js';
import { CancelQuestion } from './cancel-question.js';
import { outcomeOf, outcomeOfJob, type JobDialogOutcome } from './dialog-outcome.js';
import { button, html, setText } from './dom.js';
import { DETAILS_CSS, JobDetails } from './job-details.js';
import { searchRow } from './row-search.js';
import { closeModal, isHidden, openModal } from './simulated-dom.js';
import { SlowJobs } from './slow-jobs.js';
import { follow, SourceElement } from './source-element.js';
import { Typing } from './typing.js';

const ASK_AGAIN_MS = 500;

const CSS = `${DETAILS_CSS}
  :host { display: contents; }
  dialog { width: min(30em, 100% - 2em); max-width: none; padding: 1.5em; color: inherit; box-shadow: var(--_shadow); }
  dialog::backdrop { background: #0b0f1773; }
  h2.name { margin-bottom: 0.9em; outline: 0; font-size: 1.15em; }
  .buttons { display: flex; flex-wrap: wrap; justify-content: end; gap: 0.6em; margin-top: 1.4em; }
  button { padding: 0.45em 1em; }
`;

/** `<job-dialog>`: a modal dialog for a slow user job. It opens by itself, once for each run, unless it is `manual`. */
export class JobDialogElement extends SourceElement {
  readonly #title = html('h2', { id: 'title', class: 'name bounded', tabindex: '-1' });
  readonly #details = new JobDetails();
  readonly #dialog = html('dialog', { class: 'card', part: 'card', 'aria-labelledby': 'title' });
  readonly #slowJobs = new SlowJobs(() => this.#offerSlowJob());
  readonly #question = new CancelQuestion();
  /** Ends each call of `open` that has yet to find its job. */
  readonly #searches = new Set<() => void>();
  #typing: Typing | undefined;
  /** Runs while a slow job's dialog is held back for somebody who types. */
  #heldBack: ReturnType<typeof setTimeout> | undefined;
  #shown: { readonly id: string; readonly callers: ((outcome: JobDialogOutcome) => void)[] } | undefined;

  constructor() {
    super(CSS);
    const toBackground = (): void => this.#closeByUser('background');
    const buttons = html(
      'div',
      { class: 'buttons' },
      button('Cancel', () => this.#askToCancel()),
      // The dialog may open just before a key is pressed, so the harmless button has the focus.
      button('Run in background', toBackground, { class: 'primary', autofocus: '' }),
    );
    this.#dialog.append(this.#title, this.#details.element, buttons);
    this.#dialog.addEventListener('cancel', toBackground);
    // This event comes late, when the dialog may be open again.
    this.#dialog.addEventListener('close', () => this.#dialog.open || toBackground());
    this.root.append(this.#dialog);
  }

  /** Whether only `open()` opens the dialog. It reflects the attribute. */
  get manual(): boolean {
    return this.hasAttribute('manual');
  }

  /** Set it to keep the dialog from opening by itself. */
  set manual(manual: boolean) {
    this.toggleAttribute('manual', Boolean(manual));
  }

  /** Asked before Cancel takes effect. The job goes on unless the answer is true. */
  get confirmCancel(): ((row: ProgressRow) => boolean | PromiseLike<boolean>) | undefined {
    return this.#question.confirm;
  }

  /** Set it to have the user confirm a cancel. */
  set confirmCancel(confirm: ((row: ProgressRow) => boolean | PromiseLike<boolean>) | null | undefined) {
    this.#question.confirm = confirm;
  }

  /**
   * Shows this job or the row with this id, or else the first user job, and resolves with how the dialog closed.
   * It waits up to a second for the job to get a row, and stays closed if the job ends first or there is none.
   */
  open(job?: Job | string): Promise<JobDialogOutcome> {
    return new Promise((resolve) => {
      const { source } = this;
      const isJob = typeof job === 'object' && hasMethod(job, 'getState');
      if (!isJob && job !== undefined) checkString('id', job);
      if (!source) throw invalidState('Expected <job-dialog> to have a source before open()');
      if (!this.isConnected) throw invalidState('Expected <job-dialog> to be on a page before open()');
      if (isJob && !source.reveal) {
        throw invalidState(
          'Expected the source to be a ProgressModel for open(job). Over a port, pass the id from model.reveal(job)',
        );
      }
      const id = isJob ? source.reveal!(job) : (job as string | undefined);
      if (isJob && outcomeOfJob(job) !== 'background') return resolve(outcomeOfJob(job));
      const giveUp = searchRow(source, id, (found) => {
        this.#searches.delete(giveUp);
        if (typeof found === 'string') return resolve(isJob && found !== 'canceled' ? outcomeOfJob(job) : found);
        this.#show(found);
        if (this.#shown) this.#shown.callers.push(resolve);
        else resolve('background');
      });
      this.#searches.add(giveUp);
    });
  }

  /** @internal */
  override connectedCallback(): void {
    this.adoptEarlyValue('manual');
    this.adoptEarlyValue('confirmCancel');
    super.connectedCallback();
  }

  /** @internal */
  protected override sourceChanged(): void {
    this.#slowJobs.forget();
  }

  /** @internal */
  protected watch(source: ProgressSource): () => void {
    const typing = (this.#typing = new Typing(this.ownerDocument));
    const unsubscribe = follow(source, (snapshot) => this.#update(snapshot));
    return () => {
      unsubscribe();
      typing.stop();
      clearTimeout(this.#heldBack);
      this.#slowJobs.pause();
      for (const giveUp of this.#searches) giveUp();
      this.#close('background');
    };
  }

  #update(snapshot: ProgressSnapshot): void {
    this.#slowJobs.update(snapshot);
    if (this.#shown) {
      const { id } = this.#shown;
      const row = snapshot.jobs.find((job) => job.id === id);
      if (row) return this.#show(row);
      // With no word of its end, the source has lost sight of the job, which may well go on.
      const result = snapshot.results.find((ended) => ended.id === id);
      if (snapshot.takenRows?.includes(id)) this.#close('done');
      else this.#close(result ? outcomeOf(result) : 'background');
    }
    this.#offerSlowJob();
  }

  #offerSlowJob(): void {
    if (this.manual || this.#shown || !this.source) return;
    const row = this.#slowJobs.next(this.source.getSnapshot().jobs);
    if (!row) return;
    clearTimeout(this.#heldBack);
    if (this.#typing?.isUnderWay) this.#heldBack = setTimeout(() => this.#offerSlowJob(), ASK_AGAIN_MS);
    else this.#show(row);
  }

  #show(row: ProgressRow): void {
    setText(this.#title, row.name || 'Job');
    this.#details.update(row);
    if (this.#shown?.id === row.id) return;
    this.#close('background');
    this.#shown = { id: row.id, callers: [] };
    this.#slowJobs.markOffered(row.id);
    const interrupts = this.#typing?.isUnderWay;
    openModal(this.#dialog);
    // Their next space must not press a button.
    if (interrupts) this.#title.focus();
    // Inside a hidden element, it would block the page with nothing to see.
    if (isHidden(this.#dialog)) this.#close('background');
  }

  #askToCancel(): void {
    const { source } = this;
    const id = this.#shown?.id;
    if (!source || id === undefined) return;
    void this.#question.ask(source, id, () => {
      if (this.source === source && this.#shown?.id === id) this.#closeByUser('canceled');
      else source.cancel(id);
    });
  }

  #closeByUser(outcome: 'canceled' | 'background'): void {
    if (!this.#shown) return;
    const { id } = this.#shown;
    // Whoever closes one dialog wants the page back, and not the next job's dialog.
    this.#slowJobs.markAllOffered();
    this.#close(outcome);
    if (outcome === 'canceled') this.source?.cancel(id);
  }

  #close(outcome: JobDialogOutcome): void {
    if (!this.#shown) return;
    const { callers } = this.#shown;
    this.#shown = undefined;
    closeModal(this.#dialog);
    for (const resolve of callers) resolve(outcome);
  }
}
