import { answerFor } from '../core/answer.js';
import type { JobFeature, JobRecord } from '../core/job-record.js';
import { Join } from '../core/join.js';
import { NONE, RUNNING, SLEEPING, WAITING, type JobState } from '../values/job-state.js';
import { NEVER_RAN, type Outcome } from '../values/outcome.js';

/** The calls of `submit` that one run will answer. It is released with what their promises are resolved with. */
export class Callers extends Join<JobRecord, unknown> {
  wasReplaced = false;
  /** How many of them are jobs that own the call. */
  owningJobs = 0;

  constructor(
    public record: JobRecord,
    /** Nobody else has asked for the run, so it need not outlast them. */
    public areAlone: boolean,
  ) {
    super([record]);
  }

  /** Tells those who follow waits that the callers now wait for `record`. */
  waitFor(record: JobRecord): void {
    this.members.clear();
    this.addMember((this.record = record));
  }
}

/** Answers the callers of a job that can have many: one with a key, or a `Job` that was given to `submit`. */
export class Answering implements JobFeature {
  /** For the run that is pending or in progress. */
  #current: Callers | undefined;
  /** For the run that begins when the job next leaves NONE. */
  #next: Callers | undefined;
  /** The job has `keepAlive: false`, but not until it has answered the callers of a job that it replaced. */
  #isKeptAlive = false;

  static of(record: JobRecord): Answering {
    let answering = record.feature(Answering);
    // First, so that what other features tell the caller as the job ends reaches these callers too.
    if (!answering) record.features = [(answering = new Answering()), ...(record.features ?? [])];
    return answering;
  }

  /** `schedule` has been called, so the coming run is wanted even if its callers leave. */
  static noteSchedule(record: JobRecord): void {
    const answering = record.feature(Answering);
    const callers = answering && (isQueued(record) ? answering.#current : answering.#next);
    if (callers) callers.areAlone = false;
  }

  /** The callers of the run that is pending or in progress, or between two runs of the second. */
  ofThisRun(record: JobRecord): Callers {
    return record.state === NONE ? this.ofComingRun(record) : (this.#current ??= new Callers(record, false));
  }

  /** The callers of the first run that has yet to start. */
  ofComingRun(record: JobRecord): Callers {
    if (isQueued(record)) return this.ofThisRun(record);
    if (!this.#next?.hasJoiners) this.#next = new Callers(record, record.extras?.rerun === undefined);
    return this.#next;
  }

  /** Has `heir`, which has just been scheduled, answer this job's callers. */
  handOver(record: JobRecord, heir: JobRecord): void {
    const callers = this.ofThisRun(record);
    if (callers === this.#current) this.#current = undefined;
    else this.#next = undefined;
    callers.areAlone = callers.wasReplaced = true;
    callers.waitFor(heir);
    const answering = Answering.of(heir);
    answering.#current = callers;
    if (heir.extras?.keepAlive === false && record.extras?.keepAlive !== false && callers.hasJoiners) {
      heir.extras.keepAlive = answering.#isKeptAlive = true;
    }
  }

  /** Calls off the run that `callers` have all left, unless somebody else wants the job. */
  callOff(callers: Callers, evenIfStarted: boolean, reason?: unknown): void {
    const { record } = callers;
    if (callers.hasJoiners || !callers.areAlone) return;
    if (callers === this.#next) {
      record.ensureExtras().rerun = this.#next = undefined;
    } else if (callers === this.#current && !record.extras?.rerun) {
      if (evenIfStarted || (record.state !== RUNNING && record.attempt === 1)) record.host.cancel(record, reason);
    }
  }

  stateChanged(record: JobRecord, from: JobState): void {
    const next = this.#next;
    // A job that is put to sleep as it is about to run loses its rerun, but the run that was put off serves as well.
    const lostRerun = record.state === SLEEPING && record.extras?.rerun === undefined;
    if (!next?.hasJoiners || !(from === NONE || lostRerun)) return;
    this.#next = undefined;
    if (from === NONE) next.waitFor(record);
    else next.areAlone = false;
    if (this.#current) this.#current.enter((answer) => next.release(answer));
    else this.#current = next;
  }

  ending(record: JobRecord, outcome: Outcome): void {
    const callers = this.#current;
    this.#current = undefined;
    callers?.members.clear();
    if (this.#isKeptAlive) record.extras!.keepAlive = this.#isKeptAlive = false;
    // With no `answer`, a failure goes to `onError`.
    if (!callers?.hasJoiners) return;
    if (callers.owningJobs > 0) record.noteTakenByJob(outcome);
    const { answer: answerFirstCaller } = record;
    record.answer = {
      give(answer) {
        answerFirstCaller?.give(answer);
        callers.release(answer);
      },
    };
  }

  /** Whoever still waits for a rerun will get none. */
  settled(): void {
    const next = this.#next;
    this.#next = undefined;
    next?.release(answerFor(NEVER_RAN));
  }
}

function isQueued({ state }: JobRecord): boolean {
  return state === WAITING || state === SLEEPING;
}
