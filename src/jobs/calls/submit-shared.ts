// The forms of `submit` in which one run can answer many calls.
import { onAbort } from '../../host/abort-listeners.js';
import { NativePromise } from '../../host/native-promise.js';
import { OperationCanceledError } from '../../progress/errors.js';
import type { IProgressMonitor } from '../../progress/progress-monitor.js';
import type { JobRecord } from '../core/job-record.js';
import { Scheduler } from '../core/scheduler.js';
import { Answering, type Callers } from '../features/callers.js';
import { JobKey } from '../features/job-key.js';
import type { Target } from '../waits/actor.js';
import type { Awaitable } from '../waits/interest.js';
import { Relay } from '../waits/relay.js';
import { watchedPromise } from '../waits/watched-call.js';
import { scheduleJob } from './admission.js';

/** The options that belong to one call, and not to the job. They have been checked. */
export interface CallOptions {
  readonly delay?: number | undefined;
  readonly monitor?: IProgressMonitor | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Gives the outcome of the unfinished job with `key`. Only if there is none is `record` scheduled. */
export function submitSharing(record: JobRecord, key: unknown, options: CallOptions): Promise<unknown> {
  return promiseFor(record, options, (caller) => {
    const shared = JobKey.find(record.host, key);
    if (shared === undefined) return scheduleWithKey(record, new JobKey(key, false), caller, options);
    caller.enter(Answering.of(shared).ofThisRun(shared));
    if (shared.extras && record.extras?.keepAlive !== false) {
      shared.extras.keepAlive = true;
      shared.host.timers.keepAliveFor(shared.extras.alarm);
    }
    if (record.priority < shared.priority) Scheduler.of(shared).setPriority(shared, record.priority);
  });
}

/** Schedules `record` in place of the unfinished job with `key`. */
export function submitReplacing(record: JobRecord, key: unknown, options: CallOptions): Promise<unknown> {
  return promiseFor(record, options, (caller) => scheduleWithKey(record, new JobKey(key, true), caller, options));
}

/** Schedules a job in any state, and gives the outcome of its first run that starts from now on. */
export function submitJob(record: JobRecord, options: CallOptions): Promise<unknown> {
  return promiseFor(record, options, (caller) => {
    caller.enter(Answering.of(record).ofComingRun(record));
    if (scheduleJob(record, options.delay ?? 0, options.monitor)) return;
    throw new OperationCanceledError(`Job ${record.label} was not scheduled, as shouldSchedule() refused`);
  });
}

function scheduleWithKey(record: JobRecord, key: JobKey, caller: Caller, options: CallOptions): void {
  key.addTo(record);
  // The hook comes after the key's, which brings the former job's callers, and before any listener can end the job.
  const entry = {
    stateChanged: (): void => {
      record.removeFeature(entry);
      const callers = Answering.of(record).ofThisRun(record);
      callers.areAlone = true;
      caller.enter(callers);
      caller.succeed(latestCallers.get(callers));
      latestCallers.set(callers, caller);
    },
  };
  record.addFeature(entry);
  Answering.of(record);
  scheduleJob(record, options.delay ?? 0, options.monitor);
  key.cancelFormer();
}

function promiseFor(record: JobRecord, options: CallOptions, begin: (caller: Caller) => void): Promise<unknown> {
  const { monitor, signal } = options;
  return watchedPromise(Scheduler.of(record), monitor, (resolve, reject) => {
    if (signal?.aborted) throw signal.reason;
    const caller = new Caller(resolve, reject, signal);
    try {
      begin(caller);
    } catch (error) {
      caller.leave(error);
    }
    return caller;
  });
}

/** The call that made the job which the callers now wait for. */
const latestCallers = new WeakMap<Callers, Caller>();

/** How many waits follow a key from job to job. Any further ones go through its relay. */
const MOST_DIRECT_WAITS = 16;
const relays = new WeakMap<Callers, Relay>();

/** One caller in place of all those with the same signal whose promises have no handler. */
interface StandIn {
  readonly caller: Caller;
  readonly answer: Promise<unknown>;
  /** How many it stands for. */
  count: number;
}

/** One call of `submit`. */
class Caller implements Awaitable {
  #callers: Callers | undefined;
  #stopWaiting: (() => void) | undefined;
  #unsubscribe: (() => void) | undefined;
  /** Settled by the first wait for it. */
  #relay: Relay | false | undefined;
  #hasHandler = false;
  /** Passed on from call to call. */
  #standIn: StandIn | undefined;
  /** The one to which it has left its place. */
  #ownStandIn: StandIn | undefined;

  constructor(
    private readonly resolve: (answer: unknown) => void,
    private readonly reject: (error: unknown) => void,
    private readonly signal: AbortSignal | undefined,
  ) {}

  get arrivals(): Callers['arrivals'] | undefined {
    return this.#relay ? undefined : this.#callers?.arrivals;
  }

  targets(): Iterable<Target> {
    const callers = this.#callers!;
    this.#relay ??= callers.wasReplaced && callers.arrivals.size >= MOST_DIRECT_WAITS && relayFor(callers);
    return this.#relay ? [this.#relay] : callers.members;
  }

  enter(callers: Callers): void {
    const { signal } = this;
    this.#callers = callers;
    if (signal) this.#unsubscribe = onAbort(signal, () => this.#withdraw(signal.reason, true));
    this.#stopWaiting = callers.enter((answer) => {
      this.#unsubscribe?.();
      this.resolve(answer);
    });
  }

  /**
   * Lets go of the call before this one, if its promise has no handler. A job that replaces itself in each run answers
   * nobody, and would otherwise keep a caller for each. Should a handler come after all, the stand-in has the answer.
   */
  succeed(earlier: Caller | undefined): void {
    if (earlier === undefined) return;
    const { signal } = earlier;
    let standIn = (this.#standIn = earlier.#standIn);
    if (earlier.#hasHandler || signal?.aborted) return;
    if (!standIn?.count || standIn.caller.signal !== signal) {
      let caller!: Caller;
      const answer = new NativePromise((resolve, reject) => (caller = new Caller(resolve, reject, signal)));
      caller.enter(this.#callers!);
      standIn = this.#standIn = { caller, answer, count: 0 };
    }
    (earlier.#ownStandIn = standIn).count++;
    earlier.#unsubscribe?.();
    earlier.#stopWaiting!();
  }

  handlerComing(): void {
    if (!this.#hasHandler) void this.#ownStandIn?.answer.then(this.resolve, this.reject);
    this.#hasHandler = true;
  }

  /** A job that has started goes on. */
  refuse(error: unknown): void {
    const standIn = this.#ownStandIn;
    if (standIn && --standIn.count === 0) standIn.caller.leave(error);
    this.#withdraw(error, false);
  }

  leave(error: unknown): void {
    this.#unsubscribe?.();
    this.#stopWaiting?.();
    this.reject(error);
  }

  #withdraw(reason: unknown, stopsRun: boolean): void {
    const callers = this.#callers!;
    this.leave(reason);
    Answering.of(callers.record).callOff(callers, stopsRun, reason);
  }
}

function relayFor(callers: Callers): Relay {
  if (!relays.has(callers)) relays.set(callers, new Relay(callers));
  return relays.get(callers)!;
}
