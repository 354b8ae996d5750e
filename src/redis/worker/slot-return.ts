import { quote } from '../../host/arguments.js';
import type { JobFeature, JobRecord } from '../../jobs/core/job-record.js';
import { Scheduler } from '../../jobs/core/scheduler.js';
import type { Obstacle, Throttle } from '../../jobs/line/ticket.js';
import type { KeyLimit } from '../../jobs/values/job-limit.js';
import type { Lender } from '../../queue/operation-job.js';
import { Gate, gateBlocking, type ObstacleWatcher } from '../../rules/claim.js';

/**
 * Gives up a delivered job's slot while a rule blocks the job in the manager, and holds the job until it has a slot
 * again.
 *
 * Say a plain job holds a folder and awaits the stored job Pack. Upload has the same limit key as Pack, and waits for
 * that folder. If Upload kept the key's only slot, all three would wait for ever.
 */
export class SlotReturn implements Throttle, JobFeature {
  watcher: ObstacleWatcher | undefined;
  readonly reason = 'groupLimit';
  #state: 'held' | 'lent' | 'returning' = 'held';
  #lending: Promise<void> | undefined;

  constructor(
    private readonly record: JobRecord,
    private readonly slot: Lender,
    private readonly key: KeyLimit['key'],
  ) {}

  get description(): string {
    return `a free slot in key ${typeof this.key === 'string' ? quote(this.key) : this.key}`;
  }

  blocks(): boolean {
    return this.#state !== 'held';
  }

  parked(obstacle: Obstacle): void {
    if (obstacle instanceof Gate && this.#state === 'held') this.#lend();
    else if (obstacle === this && this.#state === 'lent') void this.#takeBack();
  }

  #lend(): void {
    this.#state = 'lent';
    // Later, since the line is in the middle of a search.
    this.#lending = Promise.resolve().then(() => this.slot.lendSlot());
  }

  async #takeBack(): Promise<void> {
    const { record } = this;
    this.#state = 'returning';
    await this.#lending;
    await this.slot.takeSlotBack();
    this.#state = 'held';
    // Another job may have taken the rule meanwhile.
    if (record.ticket !== undefined && gateBlocking(record.ticket) !== undefined) this.#lend();
    this.watcher?.obstacleMoved();
    Scheduler.of(record).requestStarts();
  }
}
