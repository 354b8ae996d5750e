import { setTimeout } from 'node:timers/promises';
import type { Job as BullJob } from 'bullmq';
import type { Alarm } from '../../host/timer-heap.js';
import { timeAlone } from '../../queue/crashes.js';
import type { Lender } from '../../queue/operation-job.js';
import type { Capacity } from './capacity.js';
import { toStoredId } from '../storage/key-names.js';
import type { AwaitedJob, Waiter } from './loans.js';
import type { RedisLink } from '../storage/redis-link.js';
import type { NoteField, RunMark } from '../storage/scripts.js';
import type { Store } from '../storage/store.js';
import type { JobData } from '../storage/job-data.js';

/** How often a job that wants to go on asks whether the limit on all workers lets it. */
const RETURN_POLL_MS = 25;
const LONGEST_WAIT_TO_BE_ALONE = 20_000;
const LONGEST_TIME_ALONE = 600_000;
/** Priority classes are 10 apart, and an awaited job stays behind the next more urgent one. */
const MOST_STEPS_AHEAD = 9;

export interface SlotPlace {
  readonly link: RedisLink;
  readonly store: Store;
  readonly capacity: Capacity;
}

/**
 * The place that a delivered job has in its worker. The job may need the worker to itself, and lends the slot while it
 * awaits another job.
 */
export class Slot implements Lender, Waiter {
  /** Called when BullMQ should fetch another job, although this job has not ended. */
  onLent: (() => void) | undefined;
  /** The job has awaited a job of another cluster, which this cluster's workers do not run. */
  awaitsElsewhere = false;
  hasRule = false;
  #state: 'working' | 'lent' | 'ended' = 'working';
  /** While the job has to run alone: how often it has lost its worker. Otherwise 0. */
  #losses = 0;
  #endOfSolitude: Alarm | undefined;
  #hasLent = false;

  constructor(
    private readonly place: SlotPlace,
    private readonly job: BullJob<JobData>,
  ) {
    place.capacity.enter();
  }

  get storedId(): string {
    return this.job.id!;
  }

  get delivery(): number {
    return this.job.attemptsStarted;
  }

  get hasLostRuns(): boolean {
    return this.job.stalledCounter > 0;
  }

  /** Redis has set the job's count of losses back to 0. */
  forgetLostRuns(): void {
    this.job.stalledCounter = 0;
    void this.clear();
  }

  /**
   * Resolves when the other jobs here have ended, and then keeps new jobs out. Both the wait and the time alone have a
   * limit, since a job may never end. The limits grow with each loss, until the job is seen to crash by itself.
   */
  async beAlone(losses: number): Promise<void> {
    const { capacity, link } = this.place;
    this.#losses = losses;
    if (!(await capacity.reserve(this, timeAlone(LONGEST_WAIT_TO_BE_ALONE, losses)))) return this.clear();
    this.#endOfSolitude = link.timers.set(timeAlone(LONGEST_TIME_ALONE, losses), () => void this.clear(), false);
    await this.mark('alone');
  }

  /** Lets the job run with others again. */
  async clear(): Promise<void> {
    if (this.#losses === 0) return;
    this.#losses = 0;
    await this.mark('cleared');
    this.place.capacity.release(this);
  }

  /** Notes in Redis what it would mean if this run were lost. It is sent at once, since `close` may follow. */
  async mark(mark: RunMark): Promise<void> {
    const { markRun } = this.place.store.scripts;
    const marked = markRun.run({ id: this.job.id!, stalls: this.job.stalledCounter, mark });
    markRun.send();
    await marked.catch(this.place.link.report);
  }

  note(field: NoteField, content: object | undefined): Promise<unknown> {
    const text = content && JSON.stringify(content);
    return this.place.store.scripts.note.run({ id: this.storedId, delivery: this.delivery, field, text });
  }

  async expedite({ id, link }: AwaitedJob): Promise<boolean> {
    const { job } = this;
    const storedId = toStoredId(id);
    const waiter = link.settings.name === this.place.link.settings.name ? job.id! : '';
    this.awaitsElsewhere ||= waiter === '';
    // The awaited job goes one step ahead of its waiter, so that a tree runs depth first and few jobs are open at once.
    const wanted = Math.max(job.priority - 1, job.data.priority - MOST_STEPS_AHEAD);
    const expedite = async ({ scripts, changePriority }: Store): Promise<boolean> => {
      const request = { id: storedId, waiter, keeps: waiter !== '', priority: wanted };
      const [priority, isBlockedByWaiter] = await scripts.awaited.run(request);
      if (priority > wanted) await changePriority(storedId, wanted);
      return !isBlockedByWaiter;
    };
    // If this fails the job still runs, in its turn.
    return link.call(() => 'Moving a job ahead', expedite).catch(() => true);
  }

  async lendSlot(): Promise<void> {
    this.place.link.timers.clear(this.#endOfSolitude);
    if (this.#losses > 0) await this.mark('waiting');
    if (this.#state !== 'working') return;
    this.#state = 'lent';
    this.#hasLent = true;
    this.place.capacity.leave(this);
    this.place.store.followUp(this.#tell('lend'));
    this.onLent?.();
  }

  async takeSlotBack(): Promise<void> {
    const { capacity } = this.place;
    const isLent = (): boolean => this.#state === 'lent';
    while (isLent() && !(await this.#tell('return').catch(() => 1))) await setTimeout(RETURN_POLL_MS);
    while (isLent() && capacity.isReserved) await capacity.whenReleased();
    if (!isLent()) return;
    this.#state = 'working';
    capacity.enter();
    if (this.#losses > 0) await this.beAlone(this.#losses);
  }

  end(): void {
    this.place.link.timers.clear(this.#endOfSolitude);
    if (this.#state === 'working') this.place.capacity.leave(this);
    this.#state = 'ended';
    if (this.#hasLent) this.place.store.followUp(this.#tell('end'));
  }

  #tell(step: 'lend' | 'return' | 'end'): Promise<0 | 1> {
    const { storedId: id, delivery } = this;
    return this.place.store.scripts.lend.run({ id, delivery, stalls: this.job.stalledCounter, step });
  }
}
