import { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { fieldOf } from '../../progress/errors.js';
import { JobIndex } from './job-index.js';
import { fromStoredId, keyPrefixOf, QUEUE_NAME } from './key-names.js';
import { toWholeJob } from './keyed-job.js';
import type { Chore } from './script.js';
import { loadScripts, type Announcement, type Scripts } from './scripts.js';
import { bullNameOf, bullOptionsFor, isReadable, PARKING_MS, unknownFormat, type JobData } from './job-data.js';

/** We do not read BullMQ's event stream, and it would keep the values of jobs that are long gone. */
const EVENTS_KEPT = 100;
/** BullMQ's codes for a job that is missing, and for one that is not delayed. */
const NOTHING_TO_PROMOTE: readonly unknown[] = [-1, -3];

/** A cluster's jobs and rules in Redis, through one connection. Ids are in their stored form. */
export class Store {
  readonly prefix: string;
  readonly channel: string;
  readonly scripts: Scripts;
  readonly index: JobIndex;
  readonly queue: Queue<JobData>;
  /** Counts the steps that nobody awaits. A sweep makes up for those that are lost. */
  #followUps = 0;
  readonly #onSettled: (() => void)[] = [];
  #isFreeing = false;
  readonly #announcements: Announcement[] = [];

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
      doChores: (chores, hasLeftWork) => this.#doChores(chores, hasLeftWork),
    });
    this.index = new JobIndex(this.scripts, (step) => this.followUp(step));
    const streams = { events: { maxLen: EVENTS_KEPT } };
    // A queue whose one check of the version has failed, for want of a right, would fail for good.
    this.queue = new Queue(QUEUE_NAME, { connection: client, prefix, streams, skipVersionCheck: true });
    // These are the connection's errors, which it reports itself.
    this.queue.on('error', () => {});
  }

  /** Resolves once BullMQ has a job with this id. */
  async enqueue(id: string, job: JobData, delay: number, onClaimed: () => void): Promise<void> {
    job = this.index.withOrder(job);
    if (job.limit !== undefined) return this.#addLimited(id, job, delay);
    // A delayed job takes its place in line when it is delivered.
    if (job.gates === undefined || delay > 0) return this.#add(id, job, delay);
    const { gates, priority } = job;
    this.scripts.addLimited.send();
    const answer = await this.scripts.claim.run({ id, gates, priority, draft: JSON.stringify(job) });
    onClaimed();
    if (answer[0] === 'stored') return;
    if (answer[0] === 'drafted') return this.#addDraft(id, answer[1]);
    return this.#addClaimed(id, job, answer[0] === 'blocked');
  }

  /** To be called when a job has been put aside or has ended an attempt. A success with no rule needs no call. */
  settle(id: string): void {
    this.followUp(this.scripts.settle.run(id));
  }

  /** BullMQ wakes nobody for a job with a priority that is handed back. */
  wakeIdleWorker(): void {
    this.followUp(this.client.zadd(this.queue.toKey('marker'), 0, '0'));
  }

  readonly changePriority = (id: string, priority: number): Promise<void> => this.#backend.changePriority(id, priority);

  /** Tells the processes that watch a job. The announcements of one tick go together. */
  announce(announcement: Announcement): void {
    if (this.#announcements.push(announcement) > 1) return;
    const publish = (): Promise<unknown> =>
      this.client.publish(this.channel, JSON.stringify(this.#announcements.splice(0)));
    this.followUp(new Promise((resolve) => process.nextTick(resolve)).then(publish));
  }

  async whenSettled(): Promise<void> {
    if (this.#followUps > 0) await new Promise<void>((resolve) => this.#onSettled.push(resolve));
  }

  /** BullMQ 5 calls this object `scripts`. */
  get #backend(): ReturnType<Queue['getBackend']> {
    return this.queue.getBackend?.() ?? Reflect.get(this.queue, 'scripts');
  }

  async #add(id: string, job: JobData, delay: number): Promise<void> {
    await this.queue.add(bullNameOf(job), job, bullOptionsFor(id, job, delay));
    this.index.noteAdded(id);
  }

  async #addLimited(id: string, job: JobData, delay: number): Promise<void> {
    // Claims are taken in the order of the calls, though two scripts take them.
    this.scripts.claim.send();
    await this.scripts.addLimited.run({ id, job: toWholeJob(id, job, { delay, calledAt: Date.now() }) });
  }

  async #addClaimed(id: string, job: JobData, wasParked: boolean): Promise<void> {
    await this.#add(id, job, wasParked ? PARKING_MS : 0);
    this.followUp(this.scripts.confirm.run({ id, wasParked }));
  }

  #doChores(chores: readonly Chore[], hasLeftWork: boolean): void {
    for (const [id, draft] of chores)
      this.followUp(draft === undefined ? this.#promote(id) : this.#addDraft(id, draft));
    if (!hasLeftWork || this.#isFreeing) return;
    this.#isFreeing = true;
    // Behind the promotions, so that they do not pile up in the connection.
    const nextTick = new Promise((resolve) => process.nextTick(resolve));
    this.followUp(nextTick.then(() => ((this.#isFreeing = false), this.scripts.free.run(0))));
  }

  async #addDraft(id: string, draft: string): Promise<void> {
    const job = JSON.parse(draft) as JobData;
    if (!isReadable(job)) throw unknownFormat(fromStoredId(id), job);
    await this.#addClaimed(id, job, job.gates !== undefined);
  }

  async #promote(id: string): Promise<void> {
    try {
      await this.#backend.promote(id);
    } catch (error) {
      // The process that is still adding the job, or putting it aside, runs settle.lua afterwards.
      if (!NOTHING_TO_PROMOTE.includes(fieldOf(error, 'code'))) throw error;
    }
  }

  /** For a step that nobody awaits, but `close` does. */
  followUp(step: Promise<unknown>): void {
    this.#followUps++;
    step.then(this.#endFollowUp, (error) => {
      this.report(error);
      this.#endFollowUp();
    });
  }

  readonly #endFollowUp = (): void => {
    if (--this.#followUps === 0) for (const resolve of this.#onSettled.splice(0)) resolve();
  };
}
