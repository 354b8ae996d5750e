import type { ObstacleWatcher } from '../../rules/claim.js';
import type { JobRecord, Run } from '../core/job-record.js';
import type { ScheduledJobs } from '../core/job-registry.js';
import type { Claimant, Throttle, Ticket } from '../line/ticket.js';
import type { Actor, WaitingCall } from './actor.js';

/** Keeps producers in line while `limit` or more jobs are queued. */
export class QueueLimit implements Throttle {
  readonly reason = 'running';
  readonly description = 'a shorter queue';
  watcher: ObstacleWatcher | undefined;
  producerCount = 0;

  constructor(
    private readonly jobs: ScheduledJobs,
    readonly limit: number,
  ) {}

  blocks(): boolean {
    return this.jobs.queued >= this.limit;
  }
}

/** A pending call of `whenQueuedBelow`. It stands in line for room in the queue, and for the seats that its job left. */
export class Producer implements Claimant, WaitingCall {
  readonly rule = undefined;
  /** Whether its caller awaits it. */
  isSure = false;
  /** The run that has left its seats, until it ends. */
  run: Run | undefined;
  ticket: Ticket | undefined;
  throttles: readonly Throttle[] = [];
  needsWorker = false;
  /** False once only the seats are missing. */
  waitsForRoom = true;

  constructor(
    readonly room: QueueLimit,
    readonly actor: Actor | undefined,
    readonly sequence: number,
    readonly resolve: () => void,
    readonly refuse: ((error: unknown) => void) | undefined,
  ) {}

  get limit(): number {
    return this.room.limit;
  }

  get wholeJob(): JobRecord | undefined {
    return this.run?.record;
  }
}
