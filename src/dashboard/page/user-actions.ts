import type { BulkAction } from '../../queue/backend.js';
import { formatCount } from '../../views/row-text.js';
import { clip } from '../../views/timeline/timeline.js';
import { html, setAttribute, setText } from '../../views/web/dom.js';
import type { Action, Filter, JobAction, JobLink, Selected } from '../frame.js';
import { Confirmation } from './confirmation.js';
import type { Connection } from './connection.js';
import { request, type Result } from './requests.js';

const NOTICE_MS = 8000;
const LONGEST_NAME = 80;

const VERBS = { cancel: 'cancel', cancelAgain: 'cancel', retry: 'retry', wake: 'wake', remove: 'remove' };

const BULK_WORDS = {
  cancel: { verb: 'Cancel', doing: 'Cancelling', done: 'Cancelled', note: 'Those that run are asked to stop.' },
  retry: { verb: 'Retry', doing: 'Retrying', done: 'Retried', note: 'They run again, the oldest first.' },
  remove: { verb: 'Remove', doing: 'Removing', done: 'Removed', note: 'This cannot be undone.' },
};

/** Sends what the user asks for, after a question where one is due, and says what came of it. */
export class UserActions {
  readonly notice = html('p', { class: 'banner notice', hidden: '' });
  readonly confirmation = new Confirmation();
  readonly #underWay = new Set<string>();
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly connection: Connection) {}

  async onJob(action: JobAction, job: JobLink): Promise<void> {
    const name = clip(job.name, LONGEST_NAME);
    const ask = (deed: string, explanation: string): Promise<boolean> => this.confirmation.ask(deed, explanation);
    if (action === 'remove' && !(await ask('Remove the job', `${name} will be gone. This cannot be undone.`))) return;
    if (action === 'cancelAgain') {
      const warning = `${name} has been cancelled already. Another cancel can keep it from undoing its work.`;
      if (!(await ask('Cancel the workflow again', warning))) return;
    }
    const result = await this.#send(action, { id: job.id }, `${VERBS[action]} ${name}`);
    if (result?.kind !== 'mustRestart') return;
    const effect = 'A restart forgets its history, with its messages and children, and runs every step again.';
    if (await ask('Restart the workflow', `${name} cannot go on where it ended, as ${result.why}. ${effect}`))
      await this.#send('restart', { id: job.id }, `restart ${name}`);
  }

  async onAllJobs(action: 'suspend' | 'resume'): Promise<void> {
    await this.#send(action, {}, `${action} the jobs`);
  }

  async onMatches(action: BulkAction, filter: Filter): Promise<void> {
    const { verb, doing, done, note } = BULK_WORDS[action];
    const found = await this.#send('select', { ...filter, action }, 'count the jobs', 'Counting the jobs…');
    if (found?.kind !== 'done') return;
    const { id, count } = JSON.parse(found.text) as Selected;
    if (count === 0) return this.#say(`No job that matches can be ${done.toLowerCase()}.`, 'plain');
    const jobs = `${formatCount(count)} ${count === 1 ? 'job' : 'jobs'}`;
    if (!(await this.confirmation.ask(`${verb} ${jobs}`, `The filter is: ${describeFilter(filter)}. ${note}`))) return;
    const changed = await this.#send('apply', { id }, `${action} ${jobs}`, `${doing} ${jobs}…`);
    if (changed?.kind !== 'done') return;
    if (Number(changed.text) === count) return this.#say(`${done} ${jobs}.`, 'plain');
    const why =
      'The others have changed since the count, or refuse it, as does the child of a workflow, or a workflow that needs a restart.';
    this.#say(`${done} ${formatCount(Number(changed.text))} of ${jobs}. ${why}`, 'warning');
  }

  /** Takes the names of jobs off the screen. */
  clear(): void {
    this.confirmation.dismiss();
    this.#say('', 'plain');
  }

  /** Gives nothing if the same request is under way. `deed` completes "Could not …". */
  async #send(
    action: Action,
    parameters: Record<string, string>,
    deed: string,
    meanwhile = '',
  ): Promise<Result | undefined> {
    const key = `${action} ${parameters['id']}`;
    if (this.#underWay.has(key)) return undefined;
    this.#underWay.add(key);
    this.#say(meanwhile, 'plain', true);
    const result = await request(this.connection, action, parameters);
    this.#underWay.delete(key);
    if (result.kind === 'done' || result.kind === 'mustRestart') {
      if (meanwhile && this.notice.textContent === meanwhile) this.#say('', 'plain');
      return result;
    }
    if (result.kind === 'unconfirmed' && action !== 'select')
      this.#say(`The request to ${deed} is not confirmed, and may still take effect. ${result.why}.`, 'warning');
    else this.#say(`Could not ${deed}. ${result.why}.`, 'error');
    // A new stream asks `authorize` again, and so tells whether the right to look is gone too.
    if (result.kind === 'forbidden') this.connection.open();
    return result;
  }

  #say(text: string, tone: 'plain' | 'warning' | 'error', stays = false): void {
    clearTimeout(this.#timer);
    setText(this.notice, text);
    setAttribute(this.notice, 'data-tone', tone);
    if (!stays) this.#timer = setTimeout(() => setText(this.notice, ''), NOTICE_MS);
  }
}

function describeFilter({ search, family, state, operation }: Filter): string {
  return Object.entries({ 'name or id': search, family, state, operation })
    .filter(([, value]) => value)
    .map(([field, value]) => `${field} “${clip(value, LONGEST_NAME)}”`)
    .join(', ');
}
