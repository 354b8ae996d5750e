import { onAbort } from '../../host/abort-listeners.js';
import { NativePromise } from '../../host/native-promise.js';
import type { JobRecord } from '../core/job-record.js';
import { Answering, type Callers } from '../features/callers.js';
import type { Target } from '../waits/actor.js';
import type { Awaitable } from '../waits/interest.js';
import { Relay } from '../waits/relay.js';

/** How many waits follow a key from job to job. Any further ones go through its relay. */
const MOST_DIRECT_WAITS = 16;
const relays = new WeakMap<Callers, Relay>();

/** One caller in place of all those with the same signal whose promises have no handler. */
interface MergedCallers {
  readonly caller: Caller;
  readonly answer: Promise<unknown>;
  /** How many it stands for. */
  count: number;
}

/** One call of `submit`, among the many that a run can answer. */
export class Caller implements Awaitable {
  #callers: Callers | undefined;
  #stopWaiting: (() => void) | undefined;
  #unsubscribe: (() => void) | undefined;
  /** Settled by the first wait for it. */
  #relay: Relay | false | undefined;
  #hasHandler = false;
  /** Passed on from call to call. */
  #merged: MergedCallers | undefined;
  /** The one to which it has left its place. */
  #mergedInto: MergedCallers | undefined;

  constructor(
    private readonly resolve: (answer: unknown) => void,
    private readonly reject: (error: unknown) => void,
    private readonly signal: AbortSignal | undefined,
    /** Whether the call is a child of a job. */
    private readonly isOwnedByJob = false,
  ) {}

  /** All who wait for the same run, once the call has found its job. */
  get callers(): Callers | undefined {
    return this.#callers;
  }

  get submittedJob(): JobRecord | undefined {
    return this.#callers?.record;
  }

  get arrivals(): Callers['arrivals'] | undefined {
    return this.#relay ? undefined : this.#callers?.arrivals;
  }

  targets(): Iterable<Target> {
    const callers = this.#callers!;
    this.#relay ??= callers.wasReplaced && callers.arrivals.size >= MOST_DIRECT_WAITS && relayFor(callers);
    return this.#relay ? [this.#relay] : callers.members;
  }

  /** A second call moves it to other callers. */
  enter(callers: Callers): void {
    const { signal } = this;
    this.#stopWaiting?.();
    this.#callers = callers;
    if (signal) this.#unsubscribe ??= onAbort(signal, () => this.withdraw(signal.reason, true));
    const stopWaiting = callers.enter((answer) => {
      this.#unsubscribe?.();
      this.resolve(answer);
    });
    if (this.isOwnedByJob) callers.owningJobs++;
    this.#stopWaiting = () => {
      this.#stopWaiting = undefined;
      if (this.isOwnedByJob) callers.owningJobs--;
      stopWaiting();
    };
  }

  /**
   * Lets go of the call before this one, if its promise has no handler. A job that replaces itself in each run answers
   * nobody, and would otherwise keep a caller for each. Should a handler come after all, the merged caller has the answer.
   */
  succeed(earlier: Caller | undefined): void {
    if (earlier === undefined) return;
    const { signal } = earlier;
    let merged = (this.#merged = earlier.#merged);
    if (earlier.#hasHandler || signal?.aborted) return;
    if (!merged?.count || merged.caller.signal !== signal) {
      let caller!: Caller;
      const answer = new NativePromise((resolve, reject) => (caller = new Caller(resolve, reject, signal)));
      caller.enter(this.#callers!);
      merged = this.#merged = { caller, answer, count: 0 };
    }
    (earlier.#mergedInto = merged).count++;
    earlier.#unsubscribe?.();
    earlier.#stopWaiting?.();
  }

  handlerComing(): void {
    if (!this.#hasHandler) void this.#mergedInto?.answer.then(this.resolve, this.reject);
    this.#hasHandler = true;
  }

  /** A job that has started goes on. */
  refuse(error: unknown): void {
    const merged = this.#mergedInto;
    if (merged && --merged.count === 0) merged.caller.leave(error);
    this.withdraw(error, false);
  }

  leave(error: unknown): void {
    this.#unsubscribe?.();
    this.#stopWaiting?.();
    this.reject(error);
  }

  /** Leaves, and calls the job off if no caller is left. One that has started goes on, unless `stopsRun`. */
  withdraw(reason: unknown, stopsRun: boolean): void {
    const callers = this.#callers!;
    this.leave(reason);
    Answering.of(callers.record).callOff(callers, stopsRun, reason);
  }
}

function relayFor(callers: Callers): Relay {
  if (!relays.has(callers)) relays.set(callers, new Relay(callers));
  return relays.get(callers)!;
}
