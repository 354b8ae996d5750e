// Cancelling, retrying and removing, of one job or of a step of a bulk action. One script changes a job wholly.
import { setTimeout } from 'node:timers/promises';
import { quote } from '../../host/arguments.js';
import type { BulkAction, Inspection } from '../../queue/backend.js';
import { newJobId } from '../../queue/job-id.js';
import type { StoredState } from '../../queue/listing.js';
import { childError, overlapError, restartError, unfinishedError } from '../../queue/queue-errors.js';
import { scheduleOfRun } from '../../queue/schedule.js';
import { isReadable, unknownFormat, type JobData } from './job-data.js';
import { readJobs } from './job-finder.js';
import { fromStoredId, toStoredId } from './key-names.js';
import type { RedisLink } from './redis-link.js';
import type { CancelAnswer, RetryRefusal, StateSet } from './scripts.js';
import type { Store } from './store.js';

/** A worker also holds a job for the moment that it takes to put it aside. */
const BUSY_RETRY_MS = 20;

/** The state in which a retry found the job, or why the retry was refused. */
type Retried = Inspection['state'] | 'passed' | Error;

export class JobChanges {
  constructor(
    private readonly link: RedisLink,
    /** Aborts a run in this process. The message to the workers may come only after `cancel` has resolved. */
    private readonly cancelHere: (storedId: string) => void,
  ) {}

  async cancel(id: string): Promise<boolean> {
    const [answer] = await this.#cancel([id]);
    return answer === 'ended';
  }

  async retry(id: string, restarts: boolean): Promise<Inspection['state']> {
    const [answer] = await this.#retry([id], undefined, restarts);
    if (answer instanceof Error) throw answer;
    if (restarts) await this.#discardChildren([id]);
    return answer as Inspection['state'];
  }

  async remove(id: string): Promise<boolean> {
    return (await this.#remove([id])) === 1;
  }

  async changeAll(action: BulkAction, ids: readonly string[], stateList: readonly StoredState[]): Promise<number> {
    const states: StateSet = Object.fromEntries(stateList.map((state) => [state, true]));
    if (action === 'remove') return this.#remove(ids, states);
    if (action === 'cancel') return (await this.#cancel(ids, states)).filter((answer) => answer !== 'passed').length;
    return (await this.#retry(ids, states)).filter((answer) => answer === 'failed' || answer === 'canceled').length;
  }

  #cancel(ids: readonly string[], states?: StateSet): Promise<CancelAnswer[]> {
    // This id names a workflow's `cancel` entry, so that a call which is sent again counts once.
    const call = newJobId();
    return this.#callEach('Cancelling', ids, async ({ scripts }, id) => {
      const answer = await scripts.cancel.run({ id, call, states });
      if (answer === 'asked') this.cancelHere(id);
      return answer;
    });
  }

  /** The answers are in no order. */
  async #retry(ids: readonly string[], states?: StateSet, restarts = false): Promise<Retried[]> {
    const answers: Retried[] = [];
    for (let left = ids; left.length > 0;) {
      const rows = await readJobs(this.link, left.map(toStoredId), describe('Retrying', left));
      const read = left.slice(0, rows.length);
      const step = await this.#callEach('Retrying', read, async (store, id, index) => {
        const row = rows[index];
        return row ? revive(store, id, JSON.parse(row[4]) as JobData, states, restarts) : 'gone';
      });
      const busy = read.filter((_, index) => step[index] === 'busy');
      answers.push(...step.filter((answer) => answer !== 'busy'));
      left = [...busy, ...left.slice(read.length)];
      if (busy.length > 0) await setTimeout(BUSY_RETRY_MS);
    }
    return answers;
  }

  /** Resolves with how many jobs it has removed. Without `states`, rejects if a job cannot be removed. */
  async #remove(ids: readonly string[], states?: StateSet): Promise<number> {
    const answers = await this.#callEach('Removing', ids, ({ scripts, index }, id) => {
      index.flush();
      return scripts.remove.run({ id, states });
    });
    for (const [index, id] of states ? [] : ids.entries()) {
      const answer = answers[index];
      if (answer === 'unfinished') throw unfinishedError(id);
      if (Array.isArray(answer)) throw childError(id, fromStoredId(answer[0]), 'removed');
    }
    if (answers.includes('discarding')) await this.#discardChildren(ids);
    const having = (wanted: string): string[] => ids.filter((_, index) => answers[index] === wanted);
    const [inWorker, busy] = [having('inWorker'), having('busy')];
    let removed = having('removed').length + having('discarding').length;
    if (inWorker.length + busy.length === 0) return removed;
    // Only a cancel makes a worker let go of a job that waits in its manager. Its state is then no longer the filter's.
    if (inWorker.length > 0) await this.#cancel(inWorker);
    await setTimeout(BUSY_RETRY_MS);
    if (inWorker.length > 0) removed += await this.#remove(inWorker);
    if (busy.length > 0) removed += await this.#remove(busy, states);
    return removed;
  }

  /** Removes the children before the call resolves. A sweep does the rest if this process dies. */
  async #discardChildren(parents: readonly string[]): Promise<void> {
    let hasMore;
    do
      hasMore = await this.link.call(describe('Removing the children of', parents), ({ scripts }) =>
        scripts.discard.run(0),
      );
    while (hasMore);
  }

  /** The requests go out together, in the order of `ids`. */
  #callEach<Answer>(
    verb: string,
    ids: readonly string[],
    send: (store: Store, storedId: string, index: number) => Promise<Answer>,
  ): Promise<Answer[]> {
    return this.link.call(describe(verb, ids), (store) =>
      Promise.all(ids.map((id, index) => send(store, toStoredId(id), index))),
    );
  }
}

async function revive(
  { scripts }: Store,
  storedId: string,
  job: JobData,
  states: StateSet | undefined,
  restarts: boolean,
): Promise<Retried | 'busy'> {
  const id = fromStoredId(storedId);
  if (!isReadable(job)) return unknownFormat(id, job);
  const scheduleId = scheduleOfRun(id);
  const schedule = scheduleId === undefined ? undefined : toStoredId(scheduleId);
  const state = await scripts.revive.run({
    id: storedId,
    gates: job.gates,
    priority: job.priority,
    schedule,
    states,
    restarts,
  });
  return Array.isArray(state) ? toError(id, state) : state;
}

function toError(id: string, [kind, detail]: RetryRefusal): Error {
  if (kind === 'mustRestart') return restartError(id, JSON.parse(detail) as string);
  return kind === 'child' ? childError(id, fromStoredId(detail), 'retried') : overlapError(id, fromStoredId(detail));
}

function describe(verb: string, ids: readonly string[]): () => string {
  return () => (ids.length === 1 ? `${verb} job ${quote(ids[0]!)}` : `${verb} ${ids.length} jobs`);
}
