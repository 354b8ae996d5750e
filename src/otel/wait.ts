import type { SpanContext } from '@opentelemetry/api';
import { now } from '../host/clock.js';
import type { WaitReason } from '../jobs/values/wait-reason.js';
import type { StoredAttempt } from '../queue/stored-attempt.js';
import type { LineClock } from './line-clock.js';

/** A job that was in the way. It is no record, so that a chain of jobs does not keep those that have ended. */
export interface Blocker {
  readonly name?: string;
  /** Of a stored job. */
  readonly id?: string | undefined;
  readonly span?: SpanContext | undefined;
}

/** How long an attempt waited, in milliseconds, and for what. */
export interface Waited {
  readonly time: number;
  /** `queue` is a wait in storage whose cause the worker cannot see. */
  readonly reason: WaitReason | 'queue';
  readonly blocker?: Blocker | undefined;
}

/**
 * One stay of a job in line. `explain` cannot tell afterwards what the job waited for, and asking it at each change
 * would take quadratic time. So a wait notes the obstacles that the line itself meets.
 */
export class Wait {
  readonly #clock: LineClock;
  readonly #enteredAt = now();
  readonly #suspendedBefore: number;
  readonly #timesFilled: number;
  /** The latest obstacle. Its times are by `activeTime`. */
  #reason: WaitReason | undefined;
  #blocker: Blocker | undefined;
  #blockedFrom = 0;
  #blockedUntil: number | undefined;

  constructor(clock: LineClock) {
    this.#clock = clock;
    this.#suspendedBefore = clock.suspendedTime(this.#enteredAt);
    this.#timesFilled = clock.hasFreeWorker ? clock.timesFilled : -1;
  }

  blocked(reason: WaitReason, blocker: Blocker | undefined): void {
    if (reason !== this.#reason) this.#blockedFrom = this.#clock.activeTime();
    this.#reason = reason;
    this.#blocker = blocker;
    this.#blockedUntil = undefined;
  }

  /** `holder` has let go of the rule. While no worker was free, the line may never have looked at this job. */
  releasedBy(holder: Blocker): void {
    if (this.#reason !== 'rule') this.#blockedFrom = this.#enteredAt - this.#suspendedBefore;
    this.#reason = 'rule';
    this.#blocker = holder;
    this.#blockedUntil = this.#clock.activeTime();
  }

  /** The reason is whichever took longest: the latest obstacle, a suspension, or the lack of a worker. */
  end(): Waited {
    const clock = this.#clock;
    const end = now();
    const time = end - this.#enteredAt;
    const suspended = clock.suspendedTime(end) - this.#suspendedBefore;
    const blocked = this.#reason ? (this.#blockedUntil ?? clock.activeTime(end)) - this.#blockedFrom : 0;
    const lackedWorker = clock.timesFilled !== this.#timesFilled;
    const forWorker = lackedWorker ? time - suspended - blocked : 0;
    if (this.#reason && blocked >= Math.max(suspended, forWorker)) {
      return { time, reason: this.#reason, blocker: this.#blocker };
    }
    if (suspended > Math.max(forWorker, 0)) return { time, reason: 'suspended' };
    return { time, reason: lackedWorker ? 'noWorker' : 'ready' };
  }
}

/**
 * Two waits of one attempt as one, with the reason of the longer. A rule goes before `queue`, which names no cause:
 * if B is behind A after a restart, it was behind A during the downtime too.
 */
export function addWaits(first: Waited | undefined, second: Waited): Waited {
  if (first === undefined) return second;
  const givesWay = first.reason === 'ready' || (first.reason === 'queue' && second.reason === 'rule');
  const isFirstMain = second.reason === 'ready' || (!givesWay && first.time > second.time);
  return { ...(isFirstMain ? first : second), time: first.time + second.time };
}

/** The wait of a stored job until now, when a manager gets it. Another machine's clock may be ahead of this one. */
export function waitInStorage({ dueAt, heldUp }: StoredAttempt): Waited {
  const { reason = 'queue', blockedBy } = heldUp ?? {};
  return {
    time: Math.max(0, Date.now() - dueAt),
    reason,
    blocker: blockedBy === undefined ? undefined : { id: blockedBy },
  };
}
