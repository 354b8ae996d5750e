import { context, type Context } from '@opentelemetry/api';
import { now } from '../host/clock.js';
import { soon } from '../host/event-loop.js';
import { JobRecord, type JobFeature, type Run } from '../jobs/core/job-record.js';
import type { Claimant, Obstacle } from '../jobs/line/ticket.js';
import { NONE, RUNNING, WAITING, type JobState } from '../jobs/values/job-state.js';
import type { Outcome } from '../jobs/values/outcome.js';
import { LocalRun } from '../queue/local-run.js';
import { OperationJob } from '../queue/operation-job.js';
import { storedAttemptOf } from '../queue/stored-attempt.js';
import { carriersOfRuns, stepTracersOfRuns } from '../operations/trace-carrier.js';
import { toCarrier } from '../operations/trace-context.js';
import { Status } from '../progress/status.js';
import { Gate, opposingGates } from '../rules/claim.js';
import { Attempt, resultLabels, type Origin } from './attempt.js';
import { jobLabels } from './attributes.js';
import type { LineClock } from './line-clock.js';
import { stepTracerFor } from './step-span.js';
import { safely, type Telemetry } from './telemetry.js';
import { addWaits, Wait, waitInStorage, type Blocker, type Waited } from './wait.js';

/** What a trace needs of the watch on its manager. */
export interface TraceHost {
  readonly clock: LineClock;
  /** Nothing once the job's source is no longer instrumented. */
  telemetryFor(record: JobRecord): Telemetry | undefined;
  /** The job is back in NONE, and a rerun may follow. */
  ended(record: JobRecord, origin: Origin): void;
  /** The job is ending with `result`, which `onError` may be about to hear of. */
  failed(record: JobRecord, result: Status, context: Context): void;
  settled(record: JobRecord): void;
}

/** Follows a job from one `schedule` to its end, through all its attempts. */
export class JobTrace implements JobFeature {
  #wait: Wait | undefined;
  /** What the coming attempt has waited so far. */
  #waited: Waited | undefined;
  #attempt: Attempt | undefined;
  /** Stands before each feature that may ask for another attempt, and so hide a result from those after it. */
  #reviewer: JobFeature | undefined;
  #reviewed: Status | undefined;
  /** Where those stand who wait for the rule of the run that is ending. */
  #rivals: Gate<Claimant>[] | undefined;
  #isRetriedByQueue = false;

  /** The job is waiting or sleeping. */
  constructor(
    private readonly host: TraceHost,
    record: JobRecord,
    private readonly origin: Origin,
  ) {
    const stored = storedAttemptOf(record);
    if (stored && record.attempt <= stored.attempt) this.#waited = waitInStorage(stored);
    if (record.state === WAITING) this.#wait = new Wait(host.clock);
    if (record.features?.some((feature) => feature.review)) {
      const reviewer: JobFeature = (this.#reviewer = { review: (run, outcome) => this.review(run, outcome) });
      record.features = record.features.flatMap((feature) => (feature.review ? [reviewer, feature] : feature));
    }
    record.addFeature(this);
  }

  parked(obstacle: Obstacle): void {
    if (obstacle instanceof Gate) this.#wait?.blocked('rule', toBlocker(obstacle.peek()?.owner));
    else this.#wait?.blocked(obstacle.reason, toBlocker(obstacle.awaits));
  }

  stateChanged(record: JobRecord, from: JobState): void {
    if (this.#wait) this.#waited = addWaits(this.#waited, this.#wait.end());
    this.#wait = record.state === WAITING ? new Wait(this.host.clock) : undefined;
    if (from === RUNNING) this.#runEnded(record);
    if (record.state !== NONE) return;
    this.host.ended(record, this.origin);
    // The hooks of this end are still called.
    record.features = record.features!.filter((feature) => feature !== this && feature !== this.#reviewer);
  }

  running(run: Run): void {
    const active = this.#begin(run.record)?.context;
    if (active === undefined) return;
    run.wrapTask = (task) => (self) => context.with(active, task, undefined, self);
    const carrier = run.record.throttles?.some(({ reason }) => reason === 'noThread') && toCarrier(active);
    if (carrier) carriersOfRuns.set(run.monitor, carrier);
    const { job } = run.record;
    const telemetry = job instanceof OperationJob && job.isWorkflow && this.host.telemetryFor(run.record);
    if (telemetry) stepTracersOfRuns.set(run.monitor, stepTracerFor(telemetry, active));
  }

  review(run: Run, outcome: Outcome): Outcome {
    const { job } = run.record;
    if (this.#attempt && job instanceof OperationJob) this.#attempt.hasSlept ||= job.isFallingAsleep;
    this.#reviewed = outcome.result;
    this.#rivals ??= run.hold && opposingGates(run.hold);
    return outcome;
  }

  ending(record: JobRecord, { result }: Outcome): void {
    const { job, run } = record;
    if (run === undefined || result.severity !== Status.ERROR) return;
    this.#isRetriedByQueue = job instanceof LocalRun && job.hasAttemptsLeft && !run.cancelRequested;
    // A `shouldRun` that throws fails the job before its body.
    const attempt = this.#attempt ?? (this.#waited && this.#begin(record));
    if (attempt) this.host.failed(record, result, attempt.context);
  }

  ended(record: JobRecord, { result }: Outcome): void {
    if (this.#attempt) return this.#attempt.end(result, this.#isRetriedByQueue);
    // A stored job that leaves a manager has not ended for that.
    if (storedAttemptOf(record)) return;
    const labels = { ...jobLabels(record), ...resultLabels(result, false) };
    safely(() => this.host.telemetryFor(record)?.meters.results.add(1, labels, this.origin.context));
  }

  settled(record: JobRecord): void {
    this.host.settled(record);
  }

  #begin(record: JobRecord): Attempt | undefined {
    const telemetry = this.host.telemetryFor(record);
    const waited = this.#waited!;
    this.#waited = undefined;
    return (this.#attempt = telemetry && new Attempt(telemetry, record, this.origin, waited));
  }

  #runEnded(record: JobRecord): void {
    const attempt = this.#attempt;
    for (const gate of this.#rivals ?? []) {
      const next = gate.peek();
      const waiter = next?.owner;
      if (waiter instanceof JobRecord && waiter !== record && waiter.ticket === next) {
        const trace = waiter.feature(JobTrace);
        if (trace) trace.#wait?.releasedBy(toBlocker(record)!);
      }
    }
    this.#rivals = undefined;
    if (record.state === NONE || attempt === undefined) return;
    this.#attempt = undefined;
    // Not in the middle of a change, since a span's end calls the application's processors.
    const [result, time] = [this.#reviewed!, now()];
    soon(() => attempt.end(result, true, time));
  }

  static spanOf(record: JobRecord): Blocker['span'] {
    const trace = record.feature(JobTrace);
    return trace && trace.#attempt?.spanContext;
  }
}

/** Nothing for a rule that is held outside any job. */
function toBlocker(claimant: Claimant | undefined): Blocker | undefined {
  const job = claimant?.wholeJob;
  if (!(job instanceof JobRecord)) return undefined;
  return { name: job.name, id: storedAttemptOf(job)?.id, span: JobTrace.spanOf(job) };
}
