import { setTimeout } from 'node:timers/promises';
import type { HistoryPage, HistoryWrite, NewChild, RunHistory, Sleep } from '../../queue/history/history-storage.js';
import type { NewJob } from '../../queue/job-description.js';
import { toStoredEntry } from '../storage/histories.js';
import { toJobData, type JobData } from '../storage/job-data.js';
import { fromStoredId, toStoredId } from '../storage/key-names.js';
import { toWholeJob } from '../storage/keyed-job.js';
import type { Fence, WriteRequest } from '../storage/scripts.js';
import type { Lease } from './lease.js';
import type { Slot, SlotPlace } from './slot.js';

/** The wait before a call is sent again after Redis has refused it, as Redis does while it is full or loading. */
const RETRY_MS = 200;

/** A workflow's history, for the run of one delivery. */
export class DeliveryHistory implements RunHistory {
  #writes = 0;

  constructor(
    private readonly place: SlotPlace,
    private readonly fence: Fence,
    private readonly lease: Lease,
    private readonly slot: Slot,
  ) {}

  async write({
    entries,
    children,
    cancels,
    retryRefusal,
    clearsCrashes,
    from,
  }: HistoryWrite): Promise<HistoryPage | undefined> {
    const request: WriteRequest = {
      ...this.fence,
      write: `${this.fence.delivery} ${++this.#writes}`,
      entries: entries.map(toStoredEntry),
      children: children.length > 0 ? children.map((child) => this.#toStoredChild(child)) : undefined,
      cancels: cancels.length > 0 ? cancels.map(({ id, times }) => ({ id: toStoredId(id), times })) : undefined,
      retryRefusal: retryRefusal === undefined ? undefined : JSON.stringify(retryRefusal),
      clearsCrashes: (clearsCrashes && this.slot.hasLostRuns) || undefined,
      from,
    };
    const page = await this.#keepTrying(() => this.place.store.scripts.writeHistory.run(request));
    if (page === undefined || page.length === 0) return undefined;
    if (request.clearsCrashes) this.slot.forgetLostRuns();
    return { length: page[0], entries: page[1] };
  }

  async findBlocker(child: NewJob): Promise<string | undefined> {
    const opposes = toJobData(child).gates?.opposes;
    if (opposes === undefined) return undefined;
    const { id } = this.fence;
    const blocker = await this.#keepTrying(() => this.place.store.scripts.findBlocker.run({ id, opposes }));
    return blocker ? fromStoredId(blocker) : undefined;
  }

  /** Gives false if the job may still be this worker's. */
  async sleep({ until, seen, note }: Sleep): Promise<boolean> {
    const { store, link } = this.place;
    const dueAt = until === undefined ? undefined : Math.max(0, Math.ceil(until));
    const request = { ...this.fence, dueAt, seen, note: JSON.stringify(note) };
    return (await store.scripts.sleep.run(request).catch(link.report)) !== undefined;
  }

  #toStoredChild({ id, job, delay, entry }: NewChild): NonNullable<WriteRequest['children']>[number] {
    const storedId = toStoredId(id);
    // A worker that reads only format 1 would not tell the parent of the end.
    const data: JobData = this.place.store.index.withOrder({ ...toJobData(job), format: 2, child: true });
    return {
      id: storedId,
      job: toWholeJob(storedId, data, { delay, calledAt: Date.now() }),
      entry: toStoredEntry(entry),
    };
  }

  /** Gives undefined once the lease is over. */
  async #keepTrying<Answer>(send: () => Promise<Answer>): Promise<Answer | undefined> {
    for (let tries = 0; this.lease.isHeld && this.lease.isSafe; tries++) {
      try {
        return await send();
      } catch (error) {
        if (tries === 0) this.place.link.report(error);
        await setTimeout(RETRY_MS);
      }
    }
    return undefined;
  }
}
