import { now } from '../../host/clock.js';
import type { Measures } from '../events/done-event.js';
import type { EventDelivery } from '../events/event-delivery.js';
import { NONE, WAITING } from '../values/job-state.js';
import type { JobRecord } from './job-record.js';

/** Times the jobs that somebody listens to. A waiting job keeps one number for it, and a start reads no clock. */
export class Stopwatch {
  readonly #events: EventDelivery;
  /** Since when the manager has had a listener for `done`. A job that was in line before is timed from then on. */
  #listenedSince = 0;

  constructor(events: EventDelivery) {
    this.#events = events;
  }

  /** To be called before a listener is added: to one job, or else to the manager. */
  listenerComing(record?: JobRecord): void {
    if (!record && !this.#events.hasDoneListener) this.#listenedSince = now();
    if (record && record.state !== NONE) record.timedSince = this.#since(record) ?? now();
  }

  /** The job is about to wait or sleep, and may have waited or run before. */
  lap(record: JobRecord): void {
    const since = this.#since(record);
    if (since === undefined && record.listeners === undefined) return;
    const time = (record.timedSince = now());
    if (record.state === WAITING || record.run) record.ensureExtras().earlierMeasures = measure(record, since!, time);
  }

  /** The job is about to end. Gives nothing if nobody listens. */
  stop(record: JobRecord): Measures | undefined {
    const since = this.#since(record);
    if (since === undefined) return undefined;
    const measures = measure(record, since, now());
    record.timedSince = undefined;
    if (record.extras) record.extras.earlierMeasures = undefined;
    return measures;
  }

  #since(record: JobRecord): number | undefined {
    return record.timedSince ?? (this.#events.hasDoneListener ? this.#listenedSince : undefined);
  }
}

/** What a job's `done` event would tell at `time`, if its latest wait began at `since`. */
function measure({ state, run, attempt, extras }: JobRecord, since: number, time: number): Measures {
  const waitedUntil = run ? run.startedAt : state === WAITING ? time : since;
  const earlier = extras?.earlierMeasures;
  return {
    attempt: run ? attempt : attempt - 1,
    waitTime: (earlier?.waitTime ?? 0) + Math.max(0, waitedUntil - since),
    runTime: (earlier?.runTime ?? 0) + (run ? time - run.startedAt : 0),
  };
}
