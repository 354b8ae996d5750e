import { NativePromise } from '../host/native-promise.js';
import { NEVER_RAN, outcomeOfReturn, outcomeOfThrow, type Outcome } from '../jobs/values/outcome.js';
import { OperationCanceledError } from '../progress/errors.js';
import type { CallKind, UntimedEntry } from '../queue/history/entries.js';
import { hasFailed, type History, type StoredCall, type StoredCancel } from '../queue/history/history.js';
import { failureOf } from '../queue/history/step-details.js';
import { Blame } from './blame.js';
import { callInsideStep, kindChanged, MOST_CALLS, nameUsedTwice, tooLarge, waitStillOpen } from './faults.js';
import { OpenCall, OpenCalls, type Place } from './open-calls.js';
import type { Request } from './requests.js';
import { currentStep } from './running-step.js';
import { WorkflowMonitor, type MonitorListener } from './workflow-monitor.js';

/** What a replay needs of the run that drives it. */
export interface Driver {
  readonly fencingToken: number;
  /** The function has made a call or has ended. */
  functionMoved(): void;
  write(entry: UntimedEntry): void;
  /** Stops a step or a child that has begun. Its failure or its value follows in the history. */
  abort(call: OpenCall, reason: unknown): void;
  askedForCancel(): void;
  log(text: string): void;
}

export type Ending =
  { readonly outcome: Outcome; readonly isFault?: undefined } | { readonly error: unknown; readonly isFault: true };

/**
 * One execution of a workflow's function, which gets its answers from the history.
 *
 * Whenever the function is idle it is given one answer: the earliest that an open call wants. The first execution goes
 * by the same rule, so every later one sees the same things in the same order, and a race has the same winner.
 */
export class Replay implements MonitorListener {
  readonly calls = new OpenCalls();
  readonly blame = new Blame();
  readonly monitor = new WorkflowMonitor(this);
  /** Once `ending` is set, the function gets no more answers. */
  ending: Ending | undefined;
  hasStarted = false;
  linesLogged = 0;
  /** How often the children that were left at the end have been asked to stop. */
  leftChildrenCanceled = 0;
  readonly #names = new Set<string>();
  /** For each set of names, how many waits there have been. */
  readonly #waitCounts = new Map<string, number>();
  #callCount = 0;
  #highestRank = -1;
  #cancelsSeen = 0;
  /** The history's index of the latest call that this execution has made and that was stored before any cancel. */
  #furthestCall = -1;
  /** No call has rejected for the cancel yet, so the next new call will. */
  #owesCancel = false;
  /** A timer whose entry must be stored before any other answer is given. */
  #overdue: OpenCall | undefined;

  constructor(public driver: Driver) {}

  get history(): History {
    return this.calls.history;
  }

  start(run: () => unknown): void {
    this.hasStarted = true;
    new NativePromise((resolve) => resolve(run())).then(
      (value) => this.#end({ outcome: outcomeOfReturn(value) }),
      (error) => this.#end({ outcome: outcomeOfThrow(error, this.monitor) }),
    );
  }

  /** `describe` checks the call's arguments. */
  call(kind: CallKind, describe: () => Request): Promise<unknown> {
    const promise = new NativePromise((resolve, reject) => {
      if (this.ending) return;
      try {
        const step = currentStep();
        if (step) throw callInsideStep(kind, step.request.name);
        const request = describe();
        this.#open(new OpenCall(this.#idFor(request), request, resolve, reject));
      } catch (error) {
        this.fail(error);
      }
    });
    // Calls run side by side, and the function may get to this one's failure later, or never.
    promise.catch(ignore);
    this.driver.functionMoved();
    return promise;
  }

  /** For a fault of the code. The function is left where it is. */
  fail(error: unknown): void {
    this.#end({ error, isFault: true });
  }

  /** Lines that an earlier execution has logged are not logged again. */
  log(text: string): void {
    if (currentStep()) return this.driver.log(text);
    this.blame.noteLine();
    if (++this.linesLogged > this.history.linesLogged) this.driver.log(text);
  }

  askedForCancel(): void {
    if (this.history.cancels.length === 0) this.driver.askedForCancel();
  }

  threwCancel(error: unknown): void {
    this.#owesCancel = false;
    this.blame.noteCanceled(error);
  }

  /** To be called while the function is idle. `blocked` means that an entry has to be stored first. */
  giveNext(): 'given' | 'blocked' | 'nothing' {
    if (this.#overdue?.isBusy) return 'blocked';
    this.#overdue = undefined;
    const next = this.calls.answers.peek();
    const cancel = this.#nextCancel();
    if (cancel && cancel.rank < (next?.rank ?? Infinity)) this.#giveCancel(cancel);
    else if (next === undefined) return 'nothing';
    else if (this.#fireEarlierTimer(next)) return 'blocked';
    else this.#give(next);
    return 'given';
  }

  #idFor(request: Request): string {
    if (++this.#callCount > MOST_CALLS) throw tooLarge('calls');
    if (request.kind === 'wait') {
      const stillOpen = request.names.find((name) => this.calls.waitsByName.has(name));
      if (stillOpen !== undefined) throw waitStillOpen(stillOpen);
      const names = JSON.stringify(request.names);
      const ordinal = (this.#waitCounts.get(names) ?? 0) + 1;
      this.#waitCounts.set(names, ordinal);
      return `${ordinal}${names}`;
    }
    // A wait's id starts with a digit, so no name can be taken for one.
    const id = `:${request.name}`;
    if (this.#names.has(id)) throw nameUsedTwice(request.name);
    this.#names.add(id);
    const stored = this.history.calls.get(id);
    if (stored && stored.kind !== request.kind) throw kindChanged(request.name, stored.kind, request.kind);
    return id;
  }

  #open(call: OpenCall): void {
    const { kind, name } = call.request;
    const stored = this.history.calls.get(call.id);
    const isWork = kind === 'step' || kind === 'child';
    this.blame.noteCall();
    if (stored && stored.index < (this.history.cancels[0]?.rank ?? Infinity))
      this.#furthestCall = Math.max(this.#furthestCall, stored.index);
    // After a deploy, the function may get the cancel before it makes a call that the old code made before the cancel.
    const isPast = isWork
      ? stored !== undefined
      : (stored?.answer?.rank ?? Infinity) < (this.history.cancels[0]?.rank ?? 0);
    if (this.#cancelsSeen > 0 && !isPast) {
      if (this.#owesCancel) return this.#rejectAsCanceled(call);
      if (!isWork) return this.#end({ outcome: NEVER_RAN });
    }
    if (isWork) this.blame.noteWork(name);
    this.calls.add(call);
  }

  #give({ call, rank, message: untaken }: Place): void {
    const { request } = call;
    this.#highestRank = Math.max(this.#highestRank, rank);
    const stored = this.history.calls.get(call.id);
    if (untaken) this.#take(call, untaken, stored);
    this.calls.remove(call);
    if (!untaken && stored && hasFailed(stored)) return this.#reject(call, stored);
    this.blame.noteSuccess();
    const message = untaken ?? stored?.answer?.message;
    if (request.kind !== 'wait' || message === undefined) return call.resolve(stored?.answer?.outcome?.value);
    call.resolve(request.givesName ? { name: message.name, value: message.value } : message.value);
  }

  /**
   * The function need not wait for the `take` entry. If that entry is lost, the next execution takes the same message.
   */
  #take(
    { id, request, isBusy }: OpenCall,
    message: NonNullable<Place['message']>,
    stored: StoredCall | undefined,
  ): void {
    message.isTaken = true;
    if (!stored && !isBusy) this.driver.write({ type: 'begin', call: id, kind: 'wait', name: request.name });
    this.driver.write({ type: 'take', call: id, message: message.rank });
  }

  #reject(call: OpenCall, stored: StoredCall): void {
    const error = failureOf(stored);
    if (call.isAborted) return this.#rejectAsCanceled(call, error);
    this.blame.noteFailure(call.id, stored.name, error);
    call.reject(error);
  }

  #rejectAsCanceled(call: OpenCall, cause?: unknown): void {
    const isOwn = cause !== undefined && !(cause instanceof OperationCanceledError);
    const error = new OperationCanceledError(CANCEL_MESSAGE, isOwn ? { cause } : undefined);
    this.#owesCancel = false;
    this.blame.noteCanceled(error, call.isAborted ? call.id : undefined);
    call.reject(error);
  }

  /**
   * Say a sleep of a minute races a child that takes five, and no worker is free meanwhile. The child's end is then
   * stored first, but the sleep should win. The order can be corrected only while no run has acted on the child's end.
   */
  #fireEarlierTimer(next: Place): boolean {
    const timer = this.calls.timers.peek();
    if (timer === undefined || timer.time >= next.time || timer.call.request.kind === 'step') return false;
    if (next.rank <= Math.max(this.#highestRank, this.history.actedAt)) return false;
    this.#overdue = timer.call;
    this.calls.markBusy(timer.call);
    this.driver.write({ type: 'due', call: timer.call.id, before: Math.ceil(next.rank) });
    return true;
  }

  /**
   * The next cancel to give to the function, unless that cancel must be held back.
   *
   * Say a workflow was cancelled after Charge, and a deploy adds a step before Charge. If that new step got the cancel,
   * the function would never reach the `try` whose `catch` refunds. So the cancel is held back until the function has
   * called Charge again, or only waits. The deploy may have removed Charge, so any call that was stored after Charge
   * counts too.
   */
  #nextCancel(): StoredCancel | undefined {
    const cancel = this.history.cancels[this.#cancelsSeen];
    if (cancel?.lastWork === undefined || this.#cancelsSeen > 0) return cancel;
    if (this.#names.has(cancel.lastWork.id) || this.#furthestCall > cancel.lastWork.index) return cancel;
    for (const { request } of this.calls.byId.values()) {
      if (request.kind === 'step' || request.kind === 'child') return undefined;
    }
    return this.calls.byId.size > 0 ? cancel : undefined;
  }

  #giveCancel({ rank }: StoredCancel): void {
    this.#highestRank = Math.max(this.#highestRank, rank);
    this.blame.noteCancel();
    if (++this.#cancelsSeen > 1) return this.#end({ outcome: NEVER_RAN });
    this.#owesCancel = true;
    const reason = new OperationCanceledError(CANCEL_MESSAGE);
    for (const call of [...this.calls.byId.values()]) {
      if (this.#isAtWork(call)) {
        call.isAborted = true;
        this.driver.abort(call, reason);
      } else {
        this.calls.remove(call);
        this.#rejectAsCanceled(call);
      }
    }
    this.monitor.cancel(reason);
  }

  /** Whether the call is a step or a child that may yet succeed. */
  #isAtWork({ id, request: { kind }, isBusy, timer }: OpenCall): boolean {
    return (kind === 'step' || kind === 'child') && timer === undefined && (isBusy || this.history.calls.has(id));
  }

  #end(ending: Ending): void {
    if (this.ending) return;
    this.ending = ending;
    this.driver.functionMoved();
  }
}

const CANCEL_MESSAGE = 'The workflow was cancelled';

function ignore(): void {}
