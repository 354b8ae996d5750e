import { statusOf } from '../operations/packed-outcome.js';
import type { Backend, JobSummary } from '../queue/backend.js';
import { describeFailure } from './failure.js';
import type { Row } from './frame.js';
import { describeObstacle } from './stored-rows.js';

const MOST_REMEMBERED = 500;

/** Finds out why a stored job sleeps: for the error of its last attempt, or for what a workflow waits for. */
export class StoredSleeps {
  /** A job's errors come with its input and its log, so they are read once for each sleep, and one at a time. */
  readonly #failures = new Map<string, Promise<Partial<Row>>>();
  #lastRead: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly backend: Backend,
    private readonly showData: boolean,
  ) {}

  async describe(job: JobSummary): Promise<Partial<Row>> {
    if (job.state !== 'sleeping' || job.run === 0 || job.isCanceling) return {};
    const obstacle = job.description.workflow && (await this.backend.explain(job.id));
    if (obstacle && obstacle.message.startsWith('is waiting for')) return describeObstacle(obstacle);
    const key = `${job.run} ${job.dueAt} ${job.id}`;
    return this.#failures.get(key) ?? this.#remember(key, job.id);
  }

  #remember(key: string, id: string): Promise<Partial<Row>> {
    const read = this.#lastRead.then(() => this.#readFailure(id));
    this.#lastRead = read.catch(() => this.#failures.delete(key));
    this.#failures.set(key, read);
    if (this.#failures.size > MOST_REMEMBERED) this.#failures.delete(this.#failures.keys().next().value!);
    return read;
  }

  async #readFailure(id: string): Promise<Partial<Row>> {
    const failure = (await this.backend.fileOf(id))?.failures.at(-1);
    if (failure === undefined) return {};
    return { attempt: failure.attempt + 1, error: describeFailure(statusOf(failure.outcome), this.showData).error };
  }
}
