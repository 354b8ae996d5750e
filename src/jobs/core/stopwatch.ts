import type { Measures } from '../events/done-event.js';
import { WAITING } from '../values/job-state.js';
import type { JobRecord } from './job-record.js';

/**
 * What a job's `done` event would tell at `time`, if its latest wait began at `since`.
 * It is worked out at the end, so that a waiting job keeps one number and a start reads no clock.
 */
export function measure({ state, run, attempt, extras }: JobRecord, since: number, time: number): Measures {
  const waitedUntil = run ? run.startedAt : state === WAITING ? time : since;
  const earlier = extras?.earlierMeasures;
  return {
    attempt: run ? attempt : attempt - 1,
    waitTime: (earlier?.waitTime ?? 0) + Math.max(0, waitedUntil - since),
    runTime: (earlier?.runTime ?? 0) + (run ? time - run.startedAt : 0),
  };
}
