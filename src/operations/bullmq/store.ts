import { Job as BullJob, Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { fieldOf } from '../../progress/errors.js';
import { keyPrefixOf, QUEUE_NAME } from './key-names.js';
import type { Chore } from './script.js';
import { loadScripts, type Scripts } from './scripts.js';
import { bullOptionsFor, FORMAT, PARKING_MS, type StoredJob } from './stored-job.js';

/** We do not read BullMQ's event stream, and it would keep the values of jobs that are long gone. */
const EVENTS_KEPT = 100;
/** BullMQ's codes for a job that is missing, and for one that is not delayed. */
const NOTHING_TO_PROMOTE: readonly unknown[] = [-1, -3];

/** A cluster's jobs and rules in Redis, through one connection. Ids are in their stored form. */
export class Store {
  readonly prefix: string;
  readonly channel: string;
  readonly scripts: Scripts;
  readonly queue: Queue<StoredJob>;
  /** Steps that nobody awaits. A sweep makes up for those that are lost. */
  readonly #followUps = new Set<Promise<void>>();

  constructor(
    readonly client: Redis,
    clusterName: string,
    private readonly report: (error: unknown) => void,
  ) {
    const prefix = (this.prefix = keyPrefixOf(clusterName));
    // Unlike keys, channels are common to all databases.
    const channel = (this.channel = `${prefix}:db${client.options.db ?? 0}`);
    this.scripts = loadScripts({
      client,
      channel,
      keyBase: `${prefix}:`,
      doChores: (chores) => this.#doChores(chores),
    });
    this.queue = new Queue(QUEUE_NAME, { connection: client, prefix, streams: { events: { maxLen: EVENTS_KEPT } } });
    // These are the connection's errors, which it reports itself.
    this.queue.on('error', () => {});
  }

  /** Resolves once BullMQ has a job with this id. */
  async enqueue(id: string, job: StoredJob, delay: number): Promise<void> {
    // A delayed job takes its place in line when it is delivered.
    if (job.gates === undefined || delay > 0) return this.#add(id, job, delay);
    const { gates, priority } = job;
    const answer = await this.scripts.claim.run({ id, gates, priority, draft: JSON.stringify(job) });
    if (answer[0] === 'stored') return;
    if (answer[0] === 'drafted') await this.#add(id, JSON.parse(answer[1]) as StoredJob, PARKING_MS);
    else await this.#add(id, job, answer[0] === 'front' ? 0 : PARKING_MS);
    this.settle(id);
  }

  /** To be called after each step that BullMQ has taken with a job. */
  settle(id: string): void {
    this.#followUp(this.scripts.settle.run(id));
  }

  async whenSettled(): Promise<void> {
    while (this.#followUps.size > 0) await Promise.all(this.#followUps);
  }

  async #add(id: string, job: StoredJob, delay: number): Promise<void> {
    await this.queue.add(job.operation, job, bullOptionsFor(id, job, delay));
  }

  #doChores(chores: readonly Chore[]): void {
    for (const [id, draft] of chores)
      this.#followUp(draft === undefined ? this.#promote(id) : this.#addDraft(id, draft));
  }

  async #addDraft(id: string, draft: string): Promise<void> {
    const job = JSON.parse(draft) as StoredJob;
    if (job.format !== FORMAT) return;
    await this.#add(id, job, PARKING_MS);
    this.settle(id);
  }

  async #promote(id: string): Promise<void> {
    try {
      await new BullJob(this.queue, '', undefined, undefined, id).promote();
    } catch (error) {
      // Whoever is still adding the job or putting it aside will settle it afterwards.
      if (!NOTHING_TO_PROMOTE.includes(fieldOf(error, 'code'))) throw error;
    }
  }

  #followUp(step: Promise<unknown>): void {
    const forget = (): void => void this.#followUps.delete(watched);
    const watched: Promise<void> = step.then(forget, (error) => {
      forget();
      this.report(error);
    });
    this.#followUps.add(watched);
  }
}
